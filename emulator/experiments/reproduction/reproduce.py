"""The whole reproduction, from scenarios to the report."""

import json
import logging
from pathlib import Path
from typing import Any

from twrc.channel.base.durable import replace_file
from twrc.channel.base.extras import require
from twrc.emulator.experiments.reproduction import oversampling
from twrc.emulator.experiments.reproduction.captions import captions, oversampling_captions
from twrc.emulator.experiments.reproduction.chains import chain_scenarios, draw_chains
from twrc.emulator.experiments.reproduction.claims import judge_error_rates
from twrc.emulator.experiments.reproduction.codes import coded_scenarios, draw_codes
from twrc.emulator.experiments.reproduction.experiments import ExperimentCurves, points
from twrc.emulator.experiments.reproduction.figures import draw_error_rates
from twrc.emulator.experiments.reproduction.report import markdown
from twrc.emulator.experiments.reproduction.throughput import draw_throughput, throughput_scenarios
from twrc.emulator.experiments.reproduction.waveforms import (
    delayed_scenarios,
    draw_delays,
    judge_delays,
)
from twrc.emulator.experiments.sweeps.campaign import Campaign, Effort
from twrc.emulator.experiments.sweeps.plotting_library import default_style, load_matplotlib
from twrc.emulator.experiments.sweeps.point import VERSION
from twrc.emulator.experiments.sweeps.table import write_csv

log = logging.getLogger(__name__)

FORMAT = 1
FULL_SLOTS = 100_000
QUICK_SLOTS = 2000


def reproduce(folder: Path, quick: bool, seed: int, effort: Effort) -> list[dict[str, Any]]:
    """Fill the folder with data, figures and the report, and return the verdicts."""
    load_matplotlib()
    require("scipy", "research")
    slots = QUICK_SLOTS if quick else FULL_SLOTS
    places, scenarios = zip(*points(quick, slots, seed), strict=True)
    with Campaign(effort, folder) as campaign:
        campaign.measure(scenarios)
        rows = [place | row for place, row in zip(places, campaign.rows(), strict=True)]
        write_csv(folder / "error-rates.csv", rows)
        campaign.measure(coded_scenarios(quick, slots, seed))
        write_csv(folder / "codes.csv", coded_rows := campaign.rows())
        campaign.measure(chain_scenarios(quick, slots, seed))
        write_csv(folder / "chains.csv", chain_rows := campaign.rows())
        campaign.measure(delayed_scenarios(quick, slots, seed))
        write_csv(folder / "delay.csv", delayed_rows := campaign.rows())
        campaign.measure(throughput_scenarios(quick, slots, seed))
        write_csv(folder / "throughput.csv", throughput_rows := campaign.rows())
        campaign.measure(oversampling.oversampled_scenarios(slots, seed))
        write_csv(folder / "oversampling.csv", oversampled_rows := campaign.rows())

        log.info("solving the queues, measuring the XOR's errors and drawing the figures")
        # These two load kernels, which a run that fails early should not wait for.
        from twrc.emulator.experiments.reproduction import queue_lengths, regions

        queue_rows, curves = queue_lengths.measure_queues(quick, seed), ExperimentCurves(rows)
        write_csv(folder / "queues.csv", queue_rows)
        write_csv(folder / "lu-liew.csv", xor_rows := oversampling.measure_xor(slots, seed))
        with default_style():
            draw_error_rates(folder, curves)
            draw_codes(folder, coded_rows)
            draw_chains(folder, chain_rows)
            draw_throughput(folder, throughput_rows)
            draw_delays(folder, curves, delayed_rows)
            oversampling.draw_xor(folder, xor_rows)
            oversampling.draw_oversampled(folder, curves, oversampled_rows)
            queue_lengths.draw_queues(folder, queue_rows)
            regions.draw_regions(folder)

        verdicts = [*judge_error_rates(curves), *queue_lengths.judge_queues(queue_rows)]
        verdicts += judge_delays(delayed_rows)
        stored = {
            "format": FORMAT,
            "version": VERSION,
            "slots": slots,
            "seed": seed,
            "verdicts": verdicts,
        }
        replace_file(folder / "verdicts.json", json.dumps(stored, indent=2).encode() + b"\n")
        sentences = captions(
            curves, queue_rows, delayed_rows, coded_rows, chain_rows, throughput_rows
        )
        sentences |= oversampling_captions(xor_rows, oversampled_rows)
        report = markdown(verdicts, sentences, slots, seed, quick)
        replace_file(folder / "report.md", report.encode())
    return verdicts
