"""Trains, resumes and overwrites a run, and reads it with the real TensorBoard and safetensors."""

import json
import sys
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from common import dipf_json, settings

TAGS = [
    "loss/total",
    "loss/rmse",
    "validation/rmse",
    "filter/ess",
    "optimiser/gradient_norm",
    "sinkhorn/iterations",
    "validation/rmse_of_ipf",
]


def train(run: Path, first_steps: int, *flags: str) -> None:
    short = settings(f"stages.0.steps={first_steps}", "stages.1.steps=7", "data.test=0")
    dipf_json("train", "quickstart", "--out", run, *short, *flags)


def check_curves(events: EventAccumulator, run: Path) -> int:
    """The run's last step, up to which each curve must go."""
    last_step: int = json.loads((run / "metrics.json").read_text())["steps"]
    events.Reload()
    for tag in TAGS:
        steps = [event.step for event in events.Scalars(tag)]
        if steps != sorted(set(steps)) or steps[-1] != last_step:
            sys.exit(f"{tag} is not one curve up to step {last_step}: {steps}")
    return last_step


def main() -> None:
    run = Path(sys.argv[1])
    train(run, 50)
    # It stays open throughout, as a running TensorBoard does.
    running = EventAccumulator(str(run / "tensorboard"))
    check_curves(running, run)
    for first_steps, flag in [(50, "--resume"), (30, "--overwrite"), (60, "--overwrite")]:
        train(run, first_steps, flag)
        check_curves(running, run)
    last_step = check_curves(EventAccumulator(str(run / "tensorboard")), run)
    weights = load_file(run / "best" / "model.safetensors")
    if not weights or not all(np.isfinite(array).all() for array in weights.values()):
        sys.exit("the weights are missing or not finite")
    print(f"TensorBoard reads {len(TAGS)} curves up to step {last_step}, and safetensors {len(weights)} tensors")


if __name__ == "__main__":
    main()
