use super::geometry::Measure;
use super::*;
use crate::scaling::Features;
use dipf_data::{Dataset, Signal, Simulator};
use dipf_filters::{ForwardKind, Seed};
use dipf_systems::SystemSource;
use rand::RngExt;

/// A walk in space whose attacker acts by these formulas. The `angles` have a noise of 0.001, and the others of 1.
fn walk(actions: &[&str], angles: &[usize]) -> Dataset {
    let variances: Vec<f64> = (0..actions.len()).map(|i| if angles.contains(&i) { 1e-6 } else { 1.0 }).collect();
    let text = format!(
        "steps = 10
        inputs.formulas = ['40 * k', '-9000 + 3 * k^2']
        state = {{ formulas = ['x_0', 'x_1', 'x_2', 'x_3'], noise = {{ kind = 'gaussian', variance = [9, 9, 9, 9] }} }}
        observation = {{ formulas = ['x_0', 'x_1', 'x_2', 'x_3'], noise = {{ kind = 'gaussian', variance = [9, 9, 9, 9] }} }}
        action = {{ formulas = {actions:?}, angles = {angles:?}, noise = {{ kind = 'gaussian', variance = {variances:?} }} }}
        start.defender = {{ mean = [0, 0, 0, 3000], variance = [1e6, 1e6, 1e6, 1e6] }}"
    );
    simulate(SystemSource::from_toml("walk", &text).unwrap())
}

fn simulate(source: SystemSource) -> Dataset {
    Simulator::new(source.build().unwrap(), ForwardKind::Ekf.into()).unwrap().dataset("", 200, Seed::new(0)).unwrap()
}

fn fit(data: &Dataset) -> Scaling {
    let features = Features { geometry: true, extrapolate: true, ..Features::default() };
    Scaling::fit(&features, data, true, None, &ScalingCache::default()).unwrap()
}

/// The first geometry must measure this, from these columns and within 15 of these sites.
#[track_caller]
fn assert_found(scaling: &Scaling, measure: Measure, coordinates: &[(usize, Option<usize>, f64)]) {
    let found = scaling.derived.geometry.iter().find(|geometry| geometry.measure == measure).unwrap();
    assert_eq!(found.coordinates.len(), coordinates.len(), "{found}");
    for &(state, input, site) in coordinates {
        let own = found.coordinates.iter().find(|own| own.state == state);
        assert!(own.is_some_and(|own| own.input == input && (own.site - site).abs() < 15.0), "{found}");
    }
}

#[test]
fn a_range_in_other_units_is_found_with_its_site() {
    let scaling = fit(&walk(&["2 * sqrt((x_0 - 4000)^2 + (x_2 + 2500)^2) + 70"], &[]));
    assert_found(&scaling, Measure::Range, &[(0, None, 4000.0), (2, None, -2500.0)]);
    // What is left is the attacker's error of about 2, doubled, and the noise.
    assert!(scaling.action[0].scale < 6.0);
}

#[test]
fn a_compass_bearing_with_a_turned_zero_is_found_among_outliers() {
    let mut data = walk(&["atan2(x_0 + 3000, x_1 - 5000) - 1"], &[0]);
    let mut stream = Seed::new(1).stream();
    for action in data.series_mut().iter_mut().flat_map(|series| series.values_mut(Signal::Action)) {
        if stream.random_bool(0.15) {
            *action = stream.random_range(-3.0..3.0);
        }
    }
    let scaling = fit(&data);
    assert_found(&scaling, Measure::Bearing, &[(0, None, -3000.0), (1, None, 5000.0)]);
    // The outliers widen the scale, to at most three times that of the rest.
    assert!(scaling.action[0].scale < 0.01);
}

#[test]
fn a_sensor_that_moves_with_u_is_found() {
    let scaling = fit(&walk(&["atan2(x_2 - u_1, x_1 - u_0)"], &[0]));
    assert_found(&scaling, Measure::Bearing, &[(1, Some(0), 0.0), (2, Some(1), 0.0)]);
}

#[test]
fn a_slant_range_and_an_elevation_are_found() {
    let level = "(x_0 - 5000)^2 + (x_1 - 1000)^2";
    let scaling =
        fit(&walk(&[&format!("sqrt({level} + (x_3 - 200)^2)"), &format!("atan2(x_3 - 200, sqrt({level}))")], &[1]));
    for measure in [Measure::Range, Measure::Elevation] {
        assert_found(&scaling, measure, &[(0, None, 5000.0), (1, None, 1000.0), (3, None, 200.0)]);
    }
}

#[test]
fn two_radars_each_get_their_own_site_and_no_velocity() {
    let ranges = "['sqrt((x_0 - 4000)^2 + (x_1 + 2500)^2)', 'sqrt((x_0 + 3000)^2 + (x_1 - 5000)^2)']";
    let text = format!(
        "steps = 20
        state = {{ formulas = ['x_0 + x_2', 'x_1 + x_3', 'x_2', 'x_3'], noise = {{ kind = 'gaussian', variance = [1, 1, 4, 4] }} }}
        observation = {{ formulas = {ranges}, noise = {{ kind = 'gaussian', variance = [100, 100] }} }}
        action = {{ formulas = {ranges}, noise = {{ kind = 'gaussian', variance = [1, 1] }} }}
        start.defender = {{ mean = [3000, 4000, 0, 0], variance = [1e6, 1e6, 900, 900] }}"
    );
    let mut geometry = fit(&simulate(SystemSource::from_toml("two", &text).unwrap())).derived.geometry;
    // A range brings its bearing along.
    geometry.retain(|found| found.measure == Measure::Range);
    assert_eq!(geometry.len(), 2);
    for (found, site) in geometry.iter().zip([[4000.0, -2500.0], [-3000.0, 5000.0]]) {
        let is_right = |own: &geometry::Coordinate| own.state < 2 && (own.site - site[own.state]).abs() < 15.0;
        assert!(found.coordinates.len() == 2 && found.coordinates.iter().all(is_right), "{found}");
    }
}

#[test]
fn a_linear_action_gets_no_geometry_and_whole_slopes() {
    let scaling = fit(&simulate(SystemSource::open("linear").unwrap()));
    assert!(scaling.derived.geometry.is_empty() && scaling.frequencies.is_empty());
    assert_eq!(scaling.action[0].slopes[..2], [1.0, 0.0]);
}

#[test]
fn a_slope_that_is_not_whole_stays_as_it_is() {
    let slopes = &fit(&walk(&["0.999 * x_0 - 2 * x_1"], &[])).action[0].slopes;
    assert!((slopes[0] - 0.999).abs() < 1e-4 && slopes[1..4] == [-2.0, 0.0, 0.0], "{slopes:?}");
}

#[test]
fn the_actions_jacobian_is_that_of_finite_differences() {
    let data = walk(&["sqrt((x_0 - 4000)^2 + x_2^2)", "atan2(x_2 - u_1, x_1 - u_0)", "x_3^2 / 1000"], &[1]);
    let features =
        Features { geometry: true, extrapolate: true, formulas: vec!["x_3^2".into()], ..Features::default() };
    let scaling = Scaling::fit(&features, &data, true, None, &ScalingCache::default()).unwrap();
    let series = data.series()[0].visible();
    let mut jacobian = Vec::new();
    scaling.push_action_jacobian(series.state(0), Moment::new(1, series.input(0)), &mut jacobian);
    for (entry, &found) in jacobian.iter().enumerate() {
        let action = &scaling.action[entry / 4];
        let [ahead, behind] = [0.01, -0.01].map(|step| {
            let mut state = series.state(0).to_vec();
            state[entry % 4] += step * scaling.estimate[entry % 4].scale;
            let mut raw = Vec::new();
            scaling.gather(Visible::new("", 1, &state, series.input(0), &[]), 0, 1, &mut raw);
            action.anchor(&raw) / action.scale
        });
        assert!((f64::from(found) - (ahead - behind) / 0.02).abs() < 1e-5, "entry {entry}");
    }
    assert!(jacobian[11] > 0.5, "the formula does not explain the last action");
}

#[test]
fn products_of_states_are_taken_out_of_the_motion() {
    let text = "state.formulas = ['x_0 + x_1 * cos(x_2)', '0.9 * x_1 + 0.001 * x_0 * x_3', 'x_2', 'x_3']
        state.angles = [2]
        state.noise = { kind = 'gaussian', variance = [1e-4, 1e-4, 1e-2, 1e-2] }
        observation = { formulas = ['x_0'], noise = { kind = 'gaussian', variance = [1] } }
        action = { formulas = ['x_0'], noise = { kind = 'gaussian', variance = [1] } }
        start.defender = { mean = [0, 5, 0, 0], variance = [100, 9, 1, 1] }";
    let data = simulate(SystemSource::from_toml("unicycle", text).unwrap());
    let scaling = fit(&data);
    let innovation = |change: f64| {
        let mut raw = Vec::new();
        scaling.gather(data.series()[0].visible(), 3, 4, &mut raw);
        raw[0] += change;
        raw[1] += change;
        let mut innovations = Vec::new();
        scaling.motion.push_innovations(&raw, 4, &mut innovations);
        innovations
    };
    // A change of one deviation of the process noise is one scale.
    for i in 0..2 {
        assert!((innovation(0.01)[i] - innovation(0.0)[i] - 1.0).abs() < 0.1, "component {i}");
    }
}

#[test]
fn inputs_stop_at_the_edge_of_their_training_range() {
    let scaling = fit(&simulate(SystemSource::open("linear").unwrap()));
    let [far, farther] = [1e4, 1e6].map(|position| {
        let mut context = Vec::new();
        scaling.encode_context(&[position + 1.0, 1.0, position, 1.0], position as usize, false, &mut context);
        context
    });
    crate::testing::assert_close(
        &far.into_iter().map(f64::from).collect::<Vec<_>>(),
        &farther.into_iter().map(f64::from).collect::<Vec<_>>(),
        1e-6,
    );
}
