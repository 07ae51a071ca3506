"""A protocol's course in time, as `rigapp check` prints it."""

from collections.abc import Iterator

from rigapp.config.protocol import Block, Protocol
from rigapp.stimuli.movie import Screen


def timeline(protocol: Protocol, screen: Screen) -> Iterator[str]:
    """One line a block, with notes under it, and the total. Fixation is taken to be perfect."""
    width = max(len("block"), *(len(block.name) for block in protocol.blocks))
    yield f"{'':>3}  {'start':>8}  {'length':>8}  {'block':<{width}}  shows"
    elapsed_s = stimulus_s = 0.0
    for number, block in enumerate(protocol.blocks, 1):
        movie = block.stimulus.movie(screen)
        trials = block.trials(movie)
        steps = sum(trial.n_steps for trial in trials)
        between_s = block.gap_s * (len(trials) - 1)
        if protocol.fixation is not None:
            between_s = (protocol.fixation.hold_s + protocol.fixation.pause_s) * len(trials)
        length_s = steps * movie.step_s + between_s
        start = "mixed" if protocol.interleave else _clock(elapsed_s)
        shows = f"{block.stimulus.kind}: {steps} steps of {1000 * movie.step_s:.4g} ms"
        shows += f" in {len(trials)} trials" if len(trials) > 1 else ""
        yield f"{number:>3}  {start:>8}  {_clock(length_s):>8}  {block.name:<{width}}  {shows}"
        for note in (*block.stimulus.notes(screen), *_steering(block)):
            yield f"{'':<{width + 29}}{note}"
        elapsed_s += length_s
        stimulus_s += steps * movie.step_s
    bound = "at most " if any(block.until for block in protocol.blocks) else ""
    proviso = ", if the animal never breaks fixation" if protocol.fixation else ""
    yield f"Duration: {bound}{_clock(elapsed_s)} ({stimulus_s:.1f} s of stimulus){proviso}."


def _steering(block: Block) -> Iterator[str]:
    for key, reference in block.references.items():
        yield f'{key} from "{reference.from_block}", unit {reference.unit}; or else {reference.fallback}'
    if block.until is not None:
        yield f"ends after {block.until.min_s:g} to {block.until.max_s:g} s, when the maps are good enough"
    if block.search is not None:
        yield f"trials are chosen from the responses of unit {block.search.unit}"


def _clock(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}"
