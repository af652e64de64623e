//! A program written against the second release. It uses every name that `dipf` exported then, and
//! every function and field that `release_1.rs` does not. The module `commands` was no part of the interface.
//! It is never edited: if it stops compiling or passing, users' programs have broken too.

use dipf::parts::burn::tensor::Tensor;
use dipf::parts::{BuildLikelihood, Builder, Frame, Likelihood, Mlp, StepInput, Widths};
use dipf::{
    Abilities, Attacker, Channel, ColumnNames, Compared, Comparison, Compute, Config, DataError, Dataset, Dependence,
    DeviceKind, Estimate, Estimator, FilterError, Forecast, ForwardFilter, ForwardKind, ForwardSettings, InverseFilter,
    InverseKind, InverseSettings, KnownModel, Law, Layout, Learned, LearnedFilter, Map, Model, ModelConfig, ModelError,
    Moment, Noise, Origin, Outputs, OwnState, Particles, Resampling, Scores, Seed, Series, Signal, Simulator, Spec,
    Start, StepError, Stream, System, SystemSource, TrainError, Visible, Warning, preset, preset_names, preset_text,
    train,
};
use serde::{Serialize, de::DeserializeOwned};
use std::fmt::{Debug, Display};
use std::sync::Arc;

type Outcome = Result<(), Box<dyn std::error::Error>>;

struct Walk(Spec);

impl System for Walk {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn apply(&self, _: Map, state: &[f64], _: Moment, value: &mut [f64]) {
        value[0] = state[0];
    }
}

fn walk(sensor_noise: f64) -> Result<Spec, FilterError> {
    let mut spec =
        Spec::new("walk", Noise::diagonal(&[1.0])?, Noise::diagonal(&[sensor_noise])?, Noise::diagonal(&[0.1])?);
    spec.steps = 10;
    spec.linear = true;
    Ok(spec)
}

struct Squares(Mlp);

impl Likelihood for Squares {
    fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Result<Tensor<3>, ModelError> {
        let input: &Frame = input;
        Ok((self.0.forward(estimates, Some(input.context())) - input.action()).square().sum_dim(2).neg())
    }
}

fn squares(builder: &mut Builder) -> Result<Box<dyn Likelihood>, ModelError> {
    let Widths { estimate, context, action, .. } = builder.widths();
    Ok(Box::new(Squares(builder.network("centre", estimate + context, action)?)))
}

fn is_data<T: Clone + Debug + Send + Sync + 'static>() {}
fn is_comparable<T: Clone + Debug + PartialEq>() {}
fn is_stored<T: Clone + Debug + Serialize + DeserializeOwned>() {}
fn is_a_choice<T: Copy + Debug + Eq + Serialize + DeserializeOwned>() {}
fn is_error<T: std::error::Error + Send + Sync + 'static>() {}
fn is_shown<T: Clone + Debug + Display + Serialize + Send + Sync>() {}

#[test]
fn types_keep_their_traits() {
    is_data::<(Model, Compute, Config, Dataset, Spec, Channel, Attacker, Compared, Abilities, Widths)>();
    is_comparable::<(Dataset, Series, Layout, ColumnNames, SystemSource, Estimate, Forecast, Particles, Noise, Law)>();
    is_comparable::<(ForwardSettings, InverseSettings, Outputs, Seed, Signal, Map, Warning, Dependence, Scores)>();
    is_stored::<(Config, ModelConfig, Origin, Layout, ColumnNames, SystemSource, Scores)>();
    is_a_choice::<(ForwardKind, InverseKind, Resampling, Start, DeviceKind)>();
    is_error::<DataError>();
    is_error::<FilterError>();
    is_error::<StepError>();
    is_error::<ModelError>();
    is_error::<TrainError>();
    is_shown::<Comparison>();

    use {ForwardKind as F, InverseKind as I};
    let forward = [F::Kf, F::Ekf, F::Ukf, F::Ckf, F::Qkf, F::Pf, F::Upf, F::FixedGain, F::Imm];
    assert_eq!(forward.map(|kind| kind.to_string()).join(" "), "kf ekf ukf ckf qkf pf upf fixed-gain imm");
    assert!(F::Ukf.is_gaussian() && F::Upf.uses_particles());
    let gaussian = [I::Ikf, I::Iekf, I::Iukf, I::Ickf, I::Iqkf];
    let particle = [I::Ipf, I::IpfGuided, I::IpfAuxiliary, I::IpfRegularised, I::IpfMcmc];
    assert!(!gaussian.into_iter().any(I::uses_particles) && particle.into_iter().all(I::uses_particles));
    assert_eq!((Start::default(), DeviceKind::default()), (Start::Paper, DeviceKind::Cpu));
    for warning in [
        Warning::ImpossibleMeasurement,
        Warning::ThresholdNotReached,
        Warning::PartialActionIgnored,
        Warning::TransportCapped,
        Warning::SlopeNotFinite,
        Warning::ValueNotFinite,
        Warning::CloudCollapsed,
        Warning::PrecisionLost,
    ] {
        assert!(!warning.to_string().is_empty());
    }
    for scheme in [Resampling::Multinomial, Resampling::Systematic, Resampling::Stratified, Resampling::Residual] {
        let mut ancestors = [0; 2];
        scheme.draw(&[0.0, 1.0], &mut Seed::new(0).stream(), &mut ancestors);
        assert_eq!(ancestors, [1, 1]);
    }
}

#[test]
fn noises_that_vary_and_attackers_that_err() -> Outcome {
    let mut spec = walk(4.0)?;
    spec.observation.vary(Dependence::State, |state, _, noise| {
        *noise = Noise::diagonal(&[1.0 + state[0] * state[0]])?;
        Ok(())
    });
    let channel: &Channel = &spec.observation;
    assert!(channel.dependence() == Some(Dependence::State) && channel.dependence() != Some(Dependence::Moment));
    let noise = channel.noise_at(&[2.0], Moment::new(1, &[]))?;
    assert_eq!(noise.covariance(), [5.0]);
    let mut stream: Stream = Seed::new(0).stream();
    let mut noisy = [0.0];
    channel.disturb(&[0.0], &mut stream, &mut noisy);
    channel.disturb_by(&noise, &[0.0], &mut stream, &mut noisy);
    let mut expected = [1.0];
    channel.residual(&[3.0], &mut expected);
    assert!(noisy[0] != 0.0 && expected == [2.0] && channel.labels.is_empty());

    let mistaken: Arc<dyn System> = Arc::new(Walk(walk(9.0)?));
    let mut spec = walk(4.0)?;
    spec.attacker = Attacker::default().believing(mistaken.clone()).with_gain(|_, gain| gain[0] = 0.5).with_modes(
        vec![mistaken.clone(), mistaken],
        vec![0.9, 0.1, 0.1, 0.9],
        vec![0.5, 0.5],
    );
    let Spec { name, state, action, inputs, time_step, true_start, attacker_start, inverse_start, assumed, .. } = &spec;
    assert!(name == "walk" && state.dimension() == action.dimension() && *inputs == 0 && time_step.is_none());
    assert!([true_start, attacker_start, inverse_start].iter().all(|start| start.dimension() == 1));
    assert!(assumed.kind.is_gaussian() && spec.attacker_particles > 0 && spec.inverse_particles > 0);
    let system = Arc::new(Walk(spec));
    assert_eq!(Attacker::model_of(&*system).spec().observation.noise.covariance(), [9.0]);
    for kind in [ForwardKind::FixedGain, ForwardKind::Imm] {
        let settings = ForwardSettings::from(kind);
        settings.check(&*system)?;
        assert!(settings.lambda.is_none() && settings.particles.is_none() && settings.bytes_per_filter(&*system) > 0);
        assert!(ForwardFilter::new(&*system, settings, Seed::new(0))?.step(&[1.0], &[])?.mean[0].is_finite());
    }
    let simulator = Simulator::new(system, ForwardKind::Kf.into())?;
    simulator.check_memory(2)?;
    let mut text = Vec::new();
    let make = |number: usize| simulator.series(&number.to_string(), Seed::new(0));
    simulator.write(2, make, &mut text, DataError::io("write", "memory".as_ref()))?;
    assert!(text.starts_with(b"series,step,x_0,y_0,xhat_0,a_0\n") && simulator.take_warnings().is_empty());
    Ok(())
}

#[test]
fn further_outputs() -> Outcome {
    let mut outputs = Outputs::default();
    outputs.smooth = true;
    outputs.actions = true;
    outputs.particles = true;
    outputs.attacker_covariance = true;
    let mut settings = InverseSettings::from(InverseKind::Ipf);
    settings.ess_threshold = Some(0.5);
    settings.threshold = None;
    let ipf = KnownModel::new(Arc::new(Walk(walk(4.0)?)), settings)?.with_outputs(outputs)?;
    let series = Visible::new("one", 2, &[0.0, 1.0], &[], &[0.5, 1.5]);
    assert_eq!((series.name(), series.steps(), series.state(1), series.action(0)), ("one", 2, &[1.0][..], &[0.5][..]));
    let found: Result<Vec<Vec<Estimate>>, StepError> = ipf.run(&[series], Seed::new(0));
    let Estimate { forecast, particles, attacker_covariance, explanation, .. } = found?.remove(0).remove(0);
    let Forecast { mean, covariance, probabilities, .. } = forecast.unwrap();
    let Particles { points, weights, .. } = particles.unwrap();
    assert!(mean.len() == 1 && covariance[0] > 0.1 && probabilities.is_empty() && explanation.is_none());
    assert!(attacker_covariance.is_some() && Estimate::of_cloud(&points, &weights, &[false]).mean[0].is_finite());

    let mut own_state: Box<dyn InverseFilter> = Box::new(OwnState);
    assert_eq!(own_state.step(&[3.0], series.input(0), &[])?.mean, [3.0]);
    assert!(matches!(FilterError::check_width("x", &[], 1), Err(FilterError::Width { expected: 1, found: 0, .. })));
    assert_eq!(FilterError::Diverged.at("one", 2).step, 2);
    Ok(())
}

#[test]
fn columns_and_marks() -> Outcome {
    let mut names = ColumnNames::default();
    names.assign("x=east,north")?;
    let ColumnNames { series, step, time, x, u, y, xhat, a, angles, degrees, radians, categories, .. } = &names;
    assert!(x.len() == 2 && [u, y, xhat, a, angles, degrees, radians, categories].iter().all(|list| list.is_empty()));
    assert!([series, step, time, &names.time_unit, &names.time_format, &names.decimal].iter().all(|one| one.is_none()));

    let marked = Model::open(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v2/marked"))?;
    let layout: &Layout = marked.layout();
    let in_degrees = |signal: &Signal| (0..layout.width(*signal)).any(|i| layout.is_in_degrees(*signal, i));
    assert!(layout.has_gap() && Signal::ALL.iter().any(in_degrees) && layout.code_of(0, "unheard of").is_nan());
    assert!(layout.check_width(Signal::Input, 9, "this test").unwrap_err().contains(Signal::Input.prefix()));

    let folder = tempfile::tempdir()?;
    let file = folder.path().join("log.csv");
    std::fs::write(&file, "step,x_0,xhat_0,a_0\n1,1,1.5,0\n2,2,,0\n")?;
    let mut data = Dataset::read(&file)?;
    assert_eq!((data.label_counts(), data.counterparts()), (vec![1], vec![Some(0)]));
    let series: &mut Series = &mut data.series_mut()[0];
    assert!(series.has_any_label(0) && !series.has_any_label(1));
    // A fault keeps its variant, whatever advice comes with it.
    std::fs::write(&file, "step,x_1\n1,1\n")?;
    assert!(matches!(Dataset::read(&file), Err(DataError::Content { place, .. }) if place.contains("log.csv")));
    assert!(matches!(SystemSource::open("nonesuch"), Err(DataError::Refused(_))));
    assert_eq!(DataError::content("here", "wrong").to_string(), "here: wrong");
    Ok(())
}

#[test]
fn training_on_files() -> Outcome {
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("log.csv");
    let simulator = Simulator::new(SystemSource::open("linear")?.build()?, ForwardKind::Kf.into())?.with_steps(5)?;
    let make = |number: usize| simulator.series(&number.to_string(), Seed::new(0));
    simulator.write(20, make, std::fs::File::create(&file)?, DataError::io("write", &file))?;

    assert!(preset_names().all(|name| preset_text(name).is_some()) && preset("auto").is_ok());
    let build: BuildLikelihood = squares;
    let config = Config::default()
        .with_files([&file])
        .with_parameter("sensor_noise", 2.0)
        .with_likelihood(build)
        .set("data.system=linear")?
        .set("stages=[{ kind = 'individual', steps = 4 }]")?;
    let run = folder.path().join("run");
    let model = train(config.clone(), &run)?;
    assert!(matches!(train(config.clone(), &run), Err(TrainError::Refused(_))));
    assert!(matches!(train(Config::default(), &run), Err(TrainError::Refused(_))));
    assert!(matches!(config.set("nonesuch=1"), Err(TrainError::Data(DataError::Content { .. }))));

    let Origin { system, attacker, simulated_steps, columns, .. } = model.origin();
    assert_eq!(system.as_ref().unwrap().parameter("sensor_noise")?, 2.0);
    assert!(attacker.is_none() && simulated_steps.is_none() && *columns == ColumnNames::default());
    let Abilities {
        pinned, teachable, learned_resampler, starts_anywhere, kalman, kernel, calibrated, forward, ..
    } = ModelConfig::default().with_likelihood(build).abilities();
    assert!(
        teachable
            && starts_anywhere
            && ![pinned, learned_resampler, kalman, kernel, calibrated, forward].contains(&true)
    );
    assert!(matches!(Compute::gpu(Some(99)), Err(ModelError::Device(_))));

    let learned: LearnedFilter = model.filter(&Compute::cpu(), Some(8))?;
    let learned: Learned = learned;
    let data = Dataset::read(&file)?;
    let mut comparison = Comparison::new(&data, Seed::new(0));
    comparison.add("learned", &learned)?;
    let Compared { assumes, seconds, scores, .. } = &comparison.rows()[0];
    let Scores { rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood, .. } = *scores;
    assert!(
        [rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood].iter().all(Option::is_some)
    );
    assert!(assumes.is_none() && *seconds > 0.0);
    assert_eq!(serde_json::to_value(&comparison)?["filters"][0]["name"], "learned");
    Ok(())
}
