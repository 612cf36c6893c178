"""Short ways to run a scenario."""

import twrc


def simulate(**keys):
    """Run in this process, unpaced, with seed 1 unless told otherwise."""
    return twrc.run(twrc.Scenario(**{"seed": 1, "speed": "max"} | keys), in_process=True)
