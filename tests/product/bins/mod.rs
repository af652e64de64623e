//! Actions that are profiles or images.

mod commands;
mod receiver;

use dipf::{Cells, Compute, Config, Estimate, Estimator, Filter, Model, Outputs, Seed, Table, Train, Warning};
use receiver::{BINS, Row, STEPS, exact_rmse, pulse, rmse, simulated, table};
use std::sync::LazyLock;

/// What a run without a config would pick, without its trials.
fn config(steps: usize) -> Config {
    let stages = format!("stages=[{{kind='individual',steps={steps},batch=8,learning_rate=0.01,validations=1}}]");
    let settings = ["model.proposal.kind=linear", "model.likelihood.kind=linear", "model.hidden=[8]", &stages];
    settings.into_iter().chain(["model.particles=500"]).fold(Config::default(), |config, one| config.set(one).unwrap())
}

fn trained(job: Train) -> Model {
    job.out(tempfile::tempdir().unwrap().path()).run(&()).unwrap().model
}

fn trained_on(rows: &[Row]) -> Model {
    trained(Train::new(config(600)).data(table(rows)).profile("a_*"))
}

static MODEL: LazyLock<Model> = LazyLock::new(|| trained_on(&simulated(300, 1)));

fn filtered(job: Filter, data: Table) -> Vec<Estimate> {
    job.run(data, &()).unwrap().into_iter().flat_map(|series| series.estimates).collect()
}

fn with_particles() -> Outputs {
    let mut outputs = Outputs::default();
    outputs.particles = true;
    outputs
}

fn error(model: &Model, rows: &[Row]) -> f64 {
    rmse(rows, filtered(Filter::learned(model), table(rows)).iter().map(|estimate| estimate.mean[0]))
}

#[test]
fn a_profile_is_read_nearly_as_well_as_by_the_exact_filter_and_smoothing_adds_to_that() {
    let fresh = simulated(60, 2);
    let [found, exact] = [error(&MODEL, &fresh), exact_rmse(&fresh)];
    assert!(found < 1.07 * exact, "{found} against {exact}");
    let smoothed = filtered(Filter::learned(&MODEL).smooth(), table(&fresh));
    assert!(rmse(&fresh, smoothed.iter().map(|estimate| estimate.mean[0])) < found);
}

#[test]
fn neither_direction_nor_gain_nor_offset_matters() {
    let changed = |rows: Vec<Row>| -> Vec<Row> {
        let change = |row: Row| Row { power: row.power.iter().rev().map(|power| 5e3 - 40.0 * power).collect(), ..row };
        rows.into_iter().map(change).collect()
    };
    let fresh = simulated(60, 2);
    let exact = exact_rmse(&fresh);
    let found = error(&trained_on(&changed(simulated(300, 1))), &changed(fresh));
    assert!(found < 1.07 * exact, "{found} against {exact}");
}

#[test]
fn bins_may_lie_in_the_world_and_wrap_around() {
    // A turn is 24 units, and x̂ walks out of it.
    let turned = |estimate: f64, _| {
        let [one, other] = [0.0, 24.0].map(|turn| pulse((estimate + 7.0).rem_euclid(24.0) - turn));
        one.iter().zip(other).map(|(one, other)| one + other).collect()
    };
    let model = trained_on(&receiver::recorded(300, 3, turned));
    assert_eq!(model.bin_places()[0].period, Some(BINS as f64));
    let fresh = receiver::recorded(60, 4, turned);
    // The ghost is less often near the peak than where the bins follow x, so this is no harder.
    let [found, exact] = [error(&model, &fresh), exact_rmse(&simulated(60, 4))];
    assert!(found < exact, "{found} against {exact}");
}

#[test]
fn a_ghost_near_the_track_gives_the_particles_both_peaks_in_the_exact_shares() {
    let mut rows = simulated(1, 5);
    let last = &mut rows[STEPS - 1];
    last.power = pulse(-1.5).iter().zip(pulse(1.5)).map(|(peak, ghost)| peak + ghost).collect();
    let state = last.state;
    let estimates = filtered(Filter::learned(&MODEL).outputs(with_particles()).particles(4000), table(&rows));
    let cloud = estimates[STEPS - 1].particles.clone().unwrap();
    let exact = receiver::posteriors(&rows).pop().unwrap();
    let shares = |place: f64| {
        let near = |(offset, weight): (f64, &f64)| if (offset - place).abs() < 0.55 { *weight } else { 0.0 };
        let found: f64 = cloud.points.iter().map(|point| point - state).zip(&cloud.weights).map(near).sum();
        [found, receiver::grid().zip(&exact).map(near).sum()]
    };
    for [found, exact] in [shares(-1.5), shares(1.5)] {
        assert!(exact > 0.2 && (found - exact).abs() < 0.1, "{found} against {exact}");
    }
    assert!(shares(0.0)[0] < 0.01);
}

#[test]
fn a_peak_far_from_the_prediction_gets_particles_at_once_and_is_followed() {
    let mut rows = simulated(1, 6);
    // That is six deviations of the transition, where no particle would come by chance.
    let offset = 0.5 * (rows[STEPS - 4].estimate - rows[STEPS - 3].state) + 9.0;
    for row in &mut rows[STEPS - 3..] {
        row.power = pulse(offset);
    }
    let estimates = filtered(Filter::learned(&MODEL).outputs(with_particles()), table(&rows));
    let cloud = estimates[STEPS - 3].particles.as_ref().unwrap();
    let near = cloud.points.iter().filter(|point| (*point - rows[STEPS - 3].state - offset).abs() < 0.5).count();
    assert!(near > 100, "{near} of 500");
    let found = estimates[STEPS - 1].mean[0] - rows[STEPS - 1].state;
    assert!((found - offset).abs() < 0.5, "{found} for {offset}");
}

#[test]
fn a_missing_row_is_a_missing_action_and_so_is_one_with_a_hole_or_a_wild_bin() {
    let with = |change: &dyn Fn(&mut [f64])| {
        let mut rows = simulated(1, 7);
        change(&mut rows[9].power);
        filtered(Filter::learned(&MODEL), table(&rows))
    };
    let missing = with(&|power| power.fill(f64::NAN));
    assert_eq!(missing[9].warning, None);
    // One step of the attacker has a variance of 2.25, and a quarter of the one before.
    assert!((2.0..3.6).contains(&missing[9].covariance.as_ref().unwrap()[0]), "{:?}", missing[9]);
    for unfit in [with(&|power| power[20..30].fill(f64::NAN)), with(&|power| power[3] = 99999.0)] {
        assert_eq!(unfit[9].warning, Some(Warning::WildValue));
        assert!(unfit.iter().zip(&missing).all(|(one, other)| one.mean == other.mean));
    }
    let [whole, one_bin_short] = [with(&|_| ()), with(&|power| power[2] = f64::NAN)];
    assert!((whole[9].mean[0] - one_bin_short[9].mean[0]).abs() < 0.05);
}

#[test]
fn a_profile_stands_beside_an_ordinary_action() {
    let beside = |rows: &[Row], seed| {
        // Independent of the bins, and with a deviation of 1.
        let noises = simulated(rows.len() / STEPS, seed).into_iter().map(|row| row.power[0] / 0.15);
        let mut columns = receiver::columns(rows);
        let aims = rows.iter().zip(noises).map(|(row, noise)| row.estimate + noise);
        columns.push((format!("a_{BINS}"), Cells::Numbers(aims.collect())));
        for (name, _) in &mut columns[3..3 + BINS] {
            *name = name.replace("a_", "power_");
        }
        columns[3 + BINS].0 = "a_0".into();
        Table::from_columns(columns).unwrap()
    };
    let model = trained(Train::new(config(600)).data(beside(&simulated(300, 1), 8)).profile("power_*"));
    let fresh = simulated(60, 2);
    let found = rmse(&fresh, filtered(Filter::learned(&model), beside(&fresh, 9)).iter().map(|one| one.mean[0]));
    // The aim alone would give 0.85. It tells the ghost from the peak.
    assert!(found < 0.6 * exact_rmse(&fresh), "{found}");
}

#[test]
fn images_are_read_along_both_axes_whole_and_a_step_at_a_time() {
    let model = trained(Train::new(config(300)).data(receiver::imaged(150, 10).0));
    let (fresh, labels) = receiver::imaged(10, 11);
    let estimates = filtered(Filter::learned(&model), fresh.clone());
    for axis in 0..2 {
        let squares = estimates.iter().zip(&labels).map(|(found, label)| (found.mean[axis] - label[axis]).powi(2));
        // Without the images it is 1.7. The Cramér-Rao bound of one image is 0.09.
        let error = (squares.sum::<f64>() / labels.len() as f64).sqrt();
        assert!(error < 0.2, "{error}");
    }

    let data = fresh.bind(None).unwrap();
    let seen = data.series()[0].visible();
    let learned = model.filter(&Compute::cpu(), None).unwrap();
    let mut running = learned.start(Seed::new(0).for_filtering(seen.name())).unwrap();
    for (i, whole) in estimates[..STEPS].iter().enumerate() {
        let found = running.step(seen.state(i), &[], &seen.action_in_full(i)).unwrap();
        assert!((found.mean[0] - whole.mean[0]).abs() < 0.05, "{found:?} against {whole:?}");
    }
    assert!(running.step(seen.state(0), &[], &[0.0; 5]).unwrap_err().to_string().contains("pixels"));
}
