"""The loss of LDPC-coded QPSK at rate 1/2, beside the limits of information theory.

`hdmf-plus` decodes where it can, so its limit is the decode outage. That of `anc` is the amplify
outage. Each stays about 1 dB short of it, which is the cost of a short code and of QPSK.
"""

import twrc

rows = twrc.sweep(protocol=["hdmf-plus", "anc"], code="ldpc", ebn0_db="5:25:5", slots=5000, seed=1)
twrc.plot(rows, y="loss", outage=True).savefig("outage.pdf")

for row in rows:
    limits = twrc.theory.outage(twrc.Scenario(code="ldpc", ebn0_db=row["ebn0_db"]))
    limit = limits["amplify" if row["protocol"] == "anc" else "decode"]
    print(f"{row['protocol']} at {row['ebn0_db']:g} dB: loss {row['loss']:.4f}, limit {limit:.4f}")
