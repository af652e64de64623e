"""Tunes the learning rate and the networks' width with Optuna, which prunes poor trials part of the way through.

It needs `pip install optuna`.
"""

import argparse

import optuna

import dipf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--steps", type=int, default=1500, help="of each trial")
    parser.add_argument("--series", type=int, default=2000)
    arguments = parser.parse_args()
    data = dipf.simulate("growth", attacker="pf", series=arguments.series, seed=0)
    models: dict[int, dipf.Model] = {}

    def objective(trial: optuna.Trial) -> float:
        rate = trial.suggest_float("learning_rate", 1e-5, 1e-1, log=True)
        width = trial.suggest_int("width", 8, 96, log=True)
        errors = []

        def report(validation: dipf.Validation) -> None:
            if validation.step > 0 and validation.rmse is not None:
                errors.append(validation.rmse)
                trial.report(validation.rmse, validation.step)
                if trial.should_prune():
                    raise optuna.TrialPruned

        stage = {"kind": "individual", "steps": arguments.steps, "learning_rate": rate, "validations": 5}
        settings = {"model.hidden": [width, width], "stages": [stage]}
        models[trial.number] = dipf.train(data, set=settings, callback=report, quiet=True)
        # Trials are judged on the validation series alone.
        return min(errors)

    pruner = optuna.pruners.MedianPruner(n_startup_trials=2)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0), pruner=pruner)
    study.optimize(objective, n_trials=arguments.trials)
    pruned = study.get_trials(states=[optuna.trial.TrialState.PRUNED])
    print(f"{len(pruned)} of {arguments.trials} trials were pruned. The best has {study.best_params}; on fresh series:")
    fresh = dipf.simulate("growth", attacker="pf", series=arguments.series // 4, seed=1)
    print(dipf.evaluate(models[study.best_trial.number], fresh, system="growth"))


if __name__ == "__main__":
    main()
