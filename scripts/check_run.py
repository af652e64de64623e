"""Reads a finished run with the real TensorBoard and safetensors, as a user's Python would."""

import json
import sys
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

TAGS = [
    "loss/total",
    "loss/rmse",
    "validation/rmse",
    "filter/ess",
    "optimiser/gradient_norm",
    "sinkhorn/iterations",
    "validation/rmse_of_ipf",
]


def main() -> None:
    run = Path(sys.argv[1])
    last_step = json.loads((run / "metrics.json").read_text())["steps"]
    events = EventAccumulator(str(run / "tensorboard")).Reload()
    for tag in TAGS:
        steps = [event.step for event in events.Scalars(tag)]
        if steps != sorted(set(steps)) or steps[-1] != last_step:
            sys.exit(f"{tag} is not one curve up to step {last_step}: {steps}")
    weights = load_file(run / "best" / "model.safetensors")
    if not weights or not all(np.isfinite(array).all() for array in weights.values()):
        sys.exit("the weights are missing or not finite")
    print(f"TensorBoard reads {len(TAGS)} curves up to step {last_step}, and safetensors {len(weights)} tensors")


if __name__ == "__main__":
    main()
