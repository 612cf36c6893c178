"""`twrc bench`."""

import json
from typing import Any

import click

from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.ui.cli.options.scenario import json_option

_LABELS = {
    "emulator": "(a) the emulator, in four processes",
    "transport": "(b) the transport's limit",
    "numpy": "(c) plain NumPy, in one process",
    "tuned_numpy": "    the same, tuned and in float32",
    "gnuradio": "(d) four GNU Radio processes",
}
_TICK_LABELS = {
    "emulator": "the emulator",
    "transport": "the transport, as many slots under way",
    "transport_lockstep": "the transport, one slot under way",
}
_AIR_LABELS = {
    "one_link": "one link",
    "two_links_with_noise": "two links with noise",
    "eight_links": "eight links",
    "gnuradio": "GNU Radio's selective_fading_model",
}
_HARDWARE_LABELS = {
    "impairments": "amplifier, phase noise, IQ and DC",
    "clock": "clock_ppm",
}
_BROKER_LABELS = {
    "twrc": "twrc air",
    "loop": "a loop that only passes messages on",
    "gnuradio": "a GNU Radio broker flowgraph",
}
_DECODER_LABELS = {
    "conv": "Viterbi, 1,024 bits a frame",
    "ldpc": "LDPC 648, all 20 iterations",
    "gnuradio": "GNU Radio's cc_decoder",
}


@click.command()
@click.option(
    "--seconds",
    default=2.0,
    type=click.FloatRange(0.01, 20),
    show_default=True,
    help="Length of each measurement.",
)
@click.option(
    "--rounds",
    default=3,
    type=click.IntRange(1, 99),
    show_default=True,
    help="Measurements of each contender; the median counts.",
)
@click.option(
    "--full", is_flag=True, help="Also other settings, decoders, single slots, real time and start."
)
@json_option
def bench(seconds: float, rounds: int, full: bool, as_json: bool) -> None:
    """Measure the emulator against the transport's limit, plain NumPy and GNU Radio.

    Run it on an otherwise idle machine.
    """
    from twrc.emulator.experiments.bench.suite import benchmark

    figures = benchmark(seconds, rounds, full)
    if as_json:
        click.echo(json.dumps(figures, indent=2))
        return
    click.echo("Million symbol periods per wall second, and the emulator's ratio to each:")
    for name, rate in figures["symbols_per_wall_s"].items():
        ratio = figures["emulator_ratio_to"].get(name, 1)
        click.echo(f"  {_LABELS[name]:<40}{rate / 1e6:8.2f}{ratio:9.2f}×")
    click.echo(f"The transport was fastest with {figures['transport_batch']} slots a message.")
    if memory_mib := figures["memory_mib"]["largest_process"]:
        click.echo(f"The emulator's largest process held {memory_mib:.0f} MiB.")
    _print_open_air(figures["air_samples_per_cpu_s"])
    click.echo("A cell with both directions and noise, on all cores, in times real time:")
    for phones, speed in figures["cell_speed"].items():
        click.echo(f"  {f'with {phones} phone(s)':<48}{speed:9.2f}×")
    _print_hardware(figures["hardware_samples_per_cpu_s"], figures["air_samples_per_cpu_s"])
    _print_radios(figures["cable_samples_per_wall_s"], figures["tdl_a_speed"])
    if full:
        _print_rest(figures)


def _print_open_air(rates: dict[str, float]) -> None:
    from twrc.emulator.experiments.bench.open_air import SAMPLE_RATE_HZ

    click.echo("\nThe open air with TDL-A, in million samples per CPU second and times real time:")
    for name, rate in rates.items():
        click.echo(f"  {_AIR_LABELS[name]:<40}{rate / 1e6:8.2f}{rate / SAMPLE_RATE_HZ:9.3f}×")
    if "gnuradio" in rates:
        click.echo(
            f"One link is {rates['one_link'] / rates['gnuradio']:,.0f} times as fast as that."
        )


def _print_hardware(rates: dict[str, float], links: dict[str, float]) -> None:
    click.echo("A node that sends and hears with hardware of its own, and its ratio to one link:")
    for name, rate in rates.items():
        click.echo(
            f"  {_HARDWARE_LABELS[name]:<40}{rate / 1e6:8.2f}{rate / links['one_link']:9.2f}×"
        )


def _print_radios(rates: dict[str, float], speeds: dict[str, float]) -> None:
    click.echo("\nTwo radios on cables, in million samples per wall second, and twrc air's ratio:")
    for name, rate in rates.items():
        click.echo(f"  {_BROKER_LABELS[name]:<40}{rate / 1e6:8.2f}{rates['twrc'] / rate:9.2f}×")
    click.echo("With TDL-A both ways, twrc air runs at these multiples of real time:")
    for rate_mhz, speed in speeds.items():
        click.echo(f"  {f'at {rate_mhz} million samples a second':<48}{speed:9.2f}×")


def _print_rest(figures: dict[str, Any]) -> None:
    click.echo("\nOther settings, and their ratio to (a):")
    for name, rate in figures["variant_symbols_per_wall_s"].items():
        ratio = rate / figures["symbols_per_wall_s"]["emulator"]
        click.echo(f"  {name:<40}{rate / 1e6:8.2f}{ratio:9.2f}×")
    default = Scenario()
    speed = figures["variant_symbols_per_wall_s"]["64qam"] / default.samples_per_s
    click.echo(f"64qam runs at {speed:.1f} times real time, with slots of {default.slot_ms:g} ms.")
    click.echo("\nDecoders at rate 1/2, in million information bits per CPU second:")
    decoders = figures["decoder_bits_per_cpu_s"]
    for name, rate in decoders.items():
        to_peer = f"{rate / decoders['gnuradio']:9.2f}×" if "gnuradio" in decoders else ""
        click.echo(f"  {_DECODER_LABELS[name]:<40}{rate / 1e6:8.2f}{to_peer}")
    click.echo("\nWall µs a slot with one slot per message, and the emulator's ratio to each:")
    for name, tick_us in figures["tick_us"].items():
        ratio = figures["tick_us"]["emulator"] / tick_us
        click.echo(f"  {_TICK_LABELS[name]:<40}{tick_us:8.0f}{ratio:9.2f}×")
    paced, start = figures["slots_of_20_us"], figures["start_s"]
    click.echo(
        f"\nSlots of 20 µs: {paced['achieved_speed']:.3f}× real time, {paced['late_share']:.1%} "
        f"late; lateness {paced['lateness_p50_ms']:.2f} ms (median), "
        f"{paced['lateness_p99_ms']:.2f} ms (99th percentile).\n"
        f"A run reported its first slots after {start['first_slots']:.2f} s, "
        f"and --help took {start['help']:.2f} s."
    )
