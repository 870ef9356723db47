"""The driver: it makes S, shares out the frames, and loads each for its caller to iterate."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distrecon.errors import InputError, recording
from distrecon.job.checkpoint import Checkpoint, SavedFrame, identity_of
from distrecon.job.composite import composite_plan, feature_of, kernel_on
from distrecon.job.convergence import is_finished
from distrecon.job.frame import FrameRun, first_image, restored
from distrecon.job.groups import share_out
from distrecon.job.kinetics import Fit
from distrecon.job.loading import Loaded, load_frame
from distrecon.job.plan import Plan
from distrecon.job.problem import Frame
from distrecon.job.record import FrameRecord, completed, outline_of, settings_record
from distrecon.job.sensitivity import models_of, share_of, summed_sensitivity, whole_sensitivity
from distrecon.methods.likelihood import Likelihood, Scaled
from distrecon.methods.solver import FrameState
from distrecon.parallel import boxes
from distrecon.parallel.decomposition import Decomposition
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.schedule import Group
from distrecon.parallel.signals import StoppedError
from distrecon.parallel.world import Alarm, World
from distrecon.projection.counts import EventCounts
from distrecon.result import Progress, Result

log = logging.getLogger(__name__)

# It makes a block around a stretch of work, on some ranks, that no checkpoint would keep.
Preparing = Callable[[World], AbstractContextManager[None]]


class Reconstruction:
    """It starts afresh, or from a checkpoint. All ranks make it and call its methods."""

    def __init__(self, plan: Plan, checkpoint: Checkpoint | None = None) -> None:
        self.plan, self.checkpoint, self.settings = plan, checkpoint, settings_record(plan)
        self.outline = outline_of(plan, self.settings, bool(plan.problem.settings.frames_s))
        self.sensitivity: DistributedImage | None = None  # of all frames together
        self.group, self._alarm = plan.world, Alarm(World())
        self._shared: DistributedImage | None = None  # the same, on this rank's group
        self._features: list[
            DistributedImage
        ] = []  # of the kernel, on all ranks and then the group
        self._fit = Fit(plan) if plan.problem.settings.kinetics else None
        self._records: dict[int, FrameRecord] = {}
        self._bytes_sent = 0
        self.identity(None)

    def identity(self, counts: EventCounts | None) -> dict[str, Any]:
        """What a checkpoint knows the job by. One of another job is refused."""
        identity = identity_of(self.settings, counts)
        if self.checkpoint:
            self.checkpoint.require(identity, self.plan.problem.settings.iterations)
        return identity

    def make_sensitivity(self) -> None:
        plan, saved = self.plan, self.checkpoint
        with plan.watch("sensitivity"):
            if saved:
                values = saved.read_sensitivity() if plan.world.is_root else None
                shape = plan.problem.grid.shape
                self.sensitivity = DistributedImage.from_root(plan.world, shape, values)
            else:
                self.sensitivity = whole_sensitivity(plan.problem, plan.world)

    def _composite_features(self) -> list[DistributedImage]:
        log.info("Reconstructing the long frames for the kernel")
        job = Reconstruction(composite_plan(self.plan))
        job.sensitivity, count = self.sensitivity, len(job.plan.problem.frames)
        features = []
        with job.running(side_by_side=False) as runs:
            for run in runs:
                deque(run.iterate(), maxlen=0)
                features.append(feature_of(run.image(), count))
        return features

    @contextmanager
    def running(
        self, side_by_side: bool, preparing: Preparing = lambda _: nullcontext()
    ) -> Iterator[Iterator[FrameRun]]:
        """Gives the frames of this rank's group, each of which is loaded when it is asked for.

        If another group fails or stops, they end early, and the block then raises its exception.
        """
        plan, world, settings = self.plan, self.plan.world, self.plan.problem.settings
        done, count = self.checkpoint.histories if self.checkpoint else {}, len(plan.problem.frames)
        waiting = [at for at in range(count) if not is_finished(done.get(at, ()), settings)]
        waiting = waiting or [count - 1]  # so that even a finished checkpoint meets its data
        with preparing(world):
            features = self._composite_features() if settings.kernel else []
        with preparing(world), plan.watch("read"):
            frames, groups = share_out(plan, waiting, side_by_side)
            number = next(at for at, each in enumerate(groups) if world.rank in each.ranks)
            self.group = world.split(number) if len(groups) > 1 else world
            self._alarm = Alarm(world if len(groups) > 1 else World())
            self._shared = self.sensitivity and self._for_groups(self.sensitivity, groups)
            self._features = [self._for_groups(each, groups) for each in features]
        finished = sorted({*range(count)} - {*waiting})[number :: len(groups)]
        runs = self._runs(sorted([*finished, *groups[number].tasks]), frames, preparing)
        with self._alarm, world.together(), world.together(math.inf, kind=StoppedError):
            try:
                with self.group.together() if len(groups) > 1 else nullcontext():
                    yield runs
            except Exception:
                self._alarm.ring()
                raise

    def _is_called_off(self) -> bool:
        """Whether another group has failed or stopped. All ranks of a group ask together."""
        return self.group is not self.plan.world and self.group.count(self._alarm.rings) > 0

    def result(self) -> Result:
        """The record of all frames, once they have run. Its images are those of the outline."""
        plan, own = self.plan, self._records if self.group.is_root else {}
        parts, sent = zip(*plan.world.allgather((own, self._bytes_sent)), strict=True)
        records = {index: record for part in parts for index, record in part.items()}
        result = completed(self.outline, plan, [records[index] for index in sorted(records)])
        if not result.events_used:
            raise InputError(
                f"No frame of {plan.problem.name} has a line that reaches the image: check "
                f"--frames, --energy-window and the grid ({plan.problem.grid})."
            )
        result = (
            self._fit.added_to(result, self.sensitivity_on(plan.world)) if self._fit else result
        )
        return replace(result, bytes_sent=sent)

    def result_so_far(self, run: FrameRun) -> Result:
        """The record of one frame as it stands."""
        still = outline_of(self.plan, self.settings, dynamic=False)
        return completed(replace(still, inputs=self.outline.inputs), self.plan, [run.record()])

    def sensitivity_on(self, world: World) -> DistributedImage:
        """The S of all frames together, on all ranks or on this rank's group."""
        image = self.sensitivity if world is self.plan.world else self._shared
        assert image
        return image

    def collected(self, on_iteration: Callable[[Progress], object] | None = None) -> Result:
        """Run all frames, and give every rank the whole Result.

        A user's functions expect the frames in their order, so with any they take turns.
        """
        world, images, shape = self.plan.world, {}, self.outline.image.values.shape
        self.make_sensitivity()
        with self.running(not (on_iteration or self.plan.problem.request.gradient)) as frames:
            for run in frames:
                for progress in run.iterate():
                    if on_iteration:
                        whole = run.decomposition.whole_image(run.activity())
                        on_iteration(replace(progress, image=whole))
                images[run.index] = run.image().gather()
        result, values = self.result(), np.empty(shape, np.float32)
        kept = world.allgather([index for index, image in images.items() if image is not None])
        for rank, index in ((rank, index) for rank, own in enumerate(kept) for index in own):
            image = world.on_rank(rank, partial(images.pop, index))
            values.reshape(*shape[:3], -1)[..., index] = image
        assert self.sensitivity
        result = replace(result, image=replace(result.image, values=values))
        timings = world.on_root(lambda: result.timings)
        return replace(result, timings=timings, sensitivity=self.sensitivity.allgather())

    def model_of(self, frame: Frame) -> Likelihood:
        """A frame's data in their own order, with whole images on every rank."""
        if share_of(frame, self.plan.problem) is not None:
            self.make_sensitivity()
        loaded = load_frame(self.plan, frame, self.plan.world, in_order=True)
        return self._likelihood(frame, loaded, self.sensitivity)

    def _likelihood(
        self, frame: Frame, loaded: Loaded, shared: DistributedImage | None
    ) -> Likelihood:
        """`shared` is the S of all frames, on the ranks that have loaded this one."""
        problem, projector = self.plan.problem, loaded.projector
        decomposition, share = projector.decomposition, share_of(frame, problem)
        if share is None:
            models = models_of(frame.segments, problem.grid, problem.settings)
            shared = summed_sensitivity(models, decomposition.world)
        elif shared is None:
            chunks = projector.shard.chunks
            ones = (replace(each, rays=each.read().carrying(None), spilled=None) for each in chunks)
            sums = projector.reduce(projector.back_project("back", ones))[0]
            shared = self.sensitivity = decomposition.distributed(sums.copy())
        seen = decomposition.scatter(shared)
        if loaded.kernel and decomposition.owns_voxels:
            seen = loaded.kernel.adjoint(seen)
        own = Scaled(seen, 1.0 if share is None else share)
        return Likelihood(projector, own, problem.noise_model, loaded.counts.signal)

    def _for_groups(self, image: DistributedImage, groups: list[Group]) -> DistributedImage:
        """Each group gets a copy of an image, where its ranks will need it."""
        by_space = self.plan.problem.settings.partition == "space"
        if len(groups) == 1 and by_space:
            return image
        spread = boxes.slabs if by_space else boxes.on_root
        wanted = np.concatenate([spread(image.shape, len(each.ranks)) for each in groups])
        parts = spread(image.shape, self.group.size)
        return DistributedImage(self.group, image.shape, parts, image.fetch(wanted))

    def _runs(
        self, indices: list[int], frames: dict[int, Frame], preparing: Preparing
    ) -> Iterator[FrameRun]:
        for at, index in enumerate(indices):
            if self._is_called_off():
                return
            later = sum(each in frames for each in indices[at + 1 :])
            with preparing(self.group):
                run = self._prepared(index, later, frames.pop(index, None))
            run.decomposition.bytes_sent, run.is_called_off = 0, self._is_called_off
            yield run
            if self._fit and not self._is_called_off():
                self._fit.keep(index, run.image())
            self._records[index] = run.record()
            self._bytes_sent += run.decomposition.bytes_sent
            # The caller may still hold the run, while the next frame takes its memory.
            run.data, run.state = None, FrameState(np.empty(0, np.float32))

    def _prepared(self, index: int, later: int, frame: Frame | None) -> FrameRun:
        plan, group, warnings = self.plan, self.group, list[str]()
        if frame is None:
            decomposition = Decomposition(plan.problem.grid, group)
            saved = self._saved(index, decomposition)
            kernel = kernel_on(self._features, decomposition, plan.problem.threads)
            return FrameRun(plan, index, later, decomposition, saved.state, saved.scatter, kernel)
        with recording(warnings):
            loaded = load_frame(plan, frame, group, self._features)
        self.identity(loaded.counts if plan.problem.request.fingerprint else None)
        with plan.watch("sensitivity"):
            data = self._likelihood(frame, loaded, self._shared)
            decomposition = loaded.projector.decomposition
        with plan.watch("update"):
            if self.checkpoint and index in self.checkpoint.histories:
                state = self._saved(index, decomposition).state
            else:
                state = FrameState(first_image(plan, data))
        found = loaded.scatter, loaded.kernel, data, loaded.counts, warnings
        return FrameRun(plan, index, later, decomposition, state, *found)

    def _saved(self, index: int, decomposition: Decomposition) -> SavedFrame:
        assert self.checkpoint
        saved = self.checkpoint.read_frame(index) if self.group.is_root else None
        return restored(saved, decomposition)
