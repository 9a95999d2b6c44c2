"""Running a function as the engine compiles it, and as plain Python, without workers or files."""

import numpy as np

import parallel_regen as pr
from parallel_regen.compiler.compiled_loop import CompiledLoop
from parallel_regen.compiler.interpreting import helpers_by_numba
from parallel_regen.compiler.random.draw_sums import tracking
from parallel_regen.streams import addressed


def compiled(function, sites=(), **options):
    """A function from a replication's number and the settings to what the model returns, and its draws' sums."""
    new_stream, take = tracking(sites)

    def build(model):
        def replicate(replication, settings):
            rng = new_stream()
            addressed.point_at(rng, addressed.lane_key(5, 2), replication)
            return model(rng, *settings), take(rng)

        return replicate

    loop = CompiledLoop(pr.model(function, **options), build, ("tests", sites))

    def replicate(replication=0, *settings):
        loop.compile_for((replication, settings))
        return loop(replication, settings)

    replicate.loop = loop  # quicker to call, once it is compiled for the settings' types
    replicate.dispatcher = loop.dispatcher
    return replicate


def bits(replication=0):
    """The bit generator of a plain-Python replication, whose seed sequence is made from its first state."""
    state = addressed.generator(5, 2, replication).bit_generator.state
    seeded = np.random.SFC64(state["state"]["state"].view(np.uint32))
    seeded.state = state
    return seeded


def plain(function, replication=0, *settings):
    with helpers_by_numba():
        return function(np.random.Generator(bits(replication)), *settings)


def assert_agrees(function, replications=20, *settings, rtol=0.0):
    replicate = compiled(function)
    for replication in range(replications):
        ours, numpys = replicate(replication, *settings)[0], plain(function, replication, *settings)
        for one, other in zip(ours, numpys, strict=True):
            assert np.shape(one) == np.shape(other)
            np.testing.assert_allclose(one, other, rtol=rtol, atol=rtol)
