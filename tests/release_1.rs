//! A program written against the first release. It uses every name that `dipf` exported then.
//! It is never edited: if it stops compiling or passing, users' programs have broken too.

use dipf::parts::burn::nn::{Linear, LinearConfig};
use dipf::parts::burn::tensor::Tensor;
use dipf::parts::{BuildLikelihood, Builder, Frame, Likelihood, Mlp, Widths};
use dipf::{
    Channel, Compared, Comparison, Compute, Config, DataError, Dataset, DeviceKind, Estimate, Estimator, FilterError,
    ForwardFilter, ForwardKind, ForwardSettings, InverseFilter, InverseKind, InverseSettings, KnownModel, Law, Layout,
    Learned, Map, Model, ModelError, Moment, Noise, OwnState, Resampling, Scores, Seed, Series, Signal, Simulator,
    Spec, Start, StepError, Stream, System, SystemSource, TrainError, Visible, Warning, preset, preset_names,
    preset_text, train,
};
use std::sync::Arc;

type Outcome = Result<(), Box<dyn std::error::Error>>;

struct Walk(Spec);

impl System for Walk {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn apply(&self, _: Map, state: &[f64], _: Moment<'_>, value: &mut [f64]) {
        value[0] = state[0];
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        self.apply(map, state, at, value);
        jacobian[0] = 1.0;
    }

    fn draw_input(&self, _: usize, _: &[f64], _: &mut Stream, _: &mut [f64]) {}

    fn place_attacker_start(&self, _: &[f64], _: Moment, _: &mut [f64]) {}

    fn place_inverse_start(&self, _: &[f64], _: Moment, _: &mut [f64]) {}
}

fn walk() -> Result<Arc<dyn System>, FilterError> {
    let mut spec =
        Spec::new("walk", Noise::diagonal(&[1.0])?, Noise::gaussian(&[0.0], &[4.0])?, Noise::diagonal(&[0.1])?);
    spec.steps = 10;
    spec.linear = true;
    spec.check()?;
    Ok(Arc::new(Walk(spec)))
}

fn walks(count: usize) -> Result<Dataset, DataError> {
    Simulator::new(walk()?, ForwardKind::Kf.into())?.dataset("walk-", count, Seed::new(0))
}

/// Answers with the action.
struct Echo;

impl InverseFilter for Echo {
    fn step(&mut self, _: &[f64], _: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        FilterError::check_complete("a", action, 1)?;
        Estimate::point(action.to_vec()).checked()
    }
}

impl Estimator for Echo {
    fn start(&self, _: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(Self))
    }
}

struct Squares {
    centre: Mlp,
    head: Linear,
    offset: Tensor<3>,
}

impl Likelihood for Squares {
    fn log_likelihood(&self, estimates: Tensor<3>, now: &Frame<'_>) -> Result<Tensor<3>, ModelError> {
        let centre = self.head.forward(self.centre.forward(estimates, Some(now.context()))) + self.offset.clone();
        Ok((centre - now.action()).square().sum_dim(2).neg())
    }
}

fn squares(builder: &mut Builder<'_>) -> Result<Box<dyn Likelihood>, ModelError> {
    let Widths { estimate, context, action, .. } = builder.widths();
    let centre = builder.network("centre", estimate + context, 4)?;
    let offset = builder.parameter("offset", [1, 1, action], 0.1)?.val();
    let head = builder.adopt("head", LinearConfig::new(4, action).init(&offset.device()))?;
    Ok(Box::new(Squares { centre, head, offset }))
}

#[test]
fn noises_and_systems() -> Outcome {
    let laws = [
        Law::StudentT { dof: 4.0, scale: 1.0 },
        Law::Gamma { shape: 3.0, scale: 2.0 },
        Law::Uniform { low: 0.0, high: 1.0 },
    ];
    let noise = Noise::independent(&laws)?.assuming_variances(&[1.0, 2.0, 3.0])?;
    let mut stream: Stream = Seed::new(1).named("noise").numbered(2).stream();
    let mut value = [0.0; 3];
    noise.sample(&mut stream, &mut value);
    assert!(noise.marginal(&value).log_density(&value).is_finite() && !noise.is_gaussian());
    assert_eq!((noise.dimension(), noise.mean()[1], noise.covariance()[4]), (3, 6.0, 2.0));

    let source = SystemSource::open("linear")?.with("sensor_noise", 9.0)?;
    assert!(SystemSource::is_built_in(source.name()) && source.describes_the_same(&source));
    assert_eq!(source.parameter("sensor_noise")?, source.parameters()?["sensor_noise"]);
    assert!(matches!(SystemSource::from_toml("empty", ""), Err(DataError::Content { .. })));
    let system = source.build()?;
    let channel: &Channel = system.spec().channel(Map::Observation);
    assert_eq!((channel.dimension(), channel.noise.covariance(), &channel.angles[..]), (1, &[9.0][..], &[false][..]));
    assert_eq!(Layout::of_system(system.spec()).width(Signal::State), 2);
    assert_eq!(Moment::new(3, &[]).before().step, 2);
    Ok(())
}

#[test]
fn datasets() -> Outcome {
    let mut series = Series::new("ship~1");
    series.push(|signal| if matches!(signal, Signal::Estimate | Signal::Action) { &[2.0] } else { &[] });
    series.values_mut(Signal::Action)[0] = 3.0;
    assert_eq!((series.name(), series.track(), series.steps()), ("ship~1", "ship", 1));
    assert_eq!((series.label(0), series.row(Signal::Action, 0)), (Some(&[2.0][..]), &[3.0][..]));
    let layout = Layout::default().with(Signal::Estimate, vec![false]).with(Signal::Action, vec![true]);
    let data = Dataset::new(layout.clone(), vec![series])?;
    assert_eq!(data.select([0]).with_angles_of(&layout).fingerprint(), data.fingerprint());
    assert!(!data.without(Signal::Estimate).series()[0].is_labelled());
    assert!(matches!(Dataset::read("absent.csv"), Err(DataError::Io { .. })));

    let simulator = Simulator::new(walk()?, ForwardKind::Pf.into())?.with_steps(3)?;
    assert_eq!(simulator.series("one", Seed::new(0))?.steps(), simulator.steps());
    assert_eq!(simulator.along("two", &[1.0, 2.0], Seed::new(0))?.values(Signal::State), [1.0, 2.0]);
    assert_eq!(simulator.layout().angles(Signal::Action), [false]);
    Ok(())
}

#[test]
fn known_model_filters() -> Outcome {
    let system = walk()?;
    let forward = ForwardSettings::from(ForwardKind::Ekf);
    assert!(ForwardFilter::new(&*system, forward, Seed::new(0))?.step(&[1.0], &[])?.mean[0] > 0.0);

    let mut settings = InverseSettings::from(InverseKind::Ipf);
    settings.assume = Some(forward);
    settings.start = Start::Known;
    settings.particles = Some(200);
    settings.resampling = Resampling::Systematic;
    let ipf = KnownModel::new(system.clone(), settings)?;
    let Estimate { mean, covariance, ess, log_likelihood, warning, .. } =
        ipf.start(Seed::new(0))?.step(&[0.0], &[], &[1e200])?;
    assert!(mean.len() == 1 && covariance.is_some() && ess.is_some() && log_likelihood.is_none());
    assert_eq!(warning, Some(Warning::ImpossibleMeasurement));
    let failure: StepError = ipf.run(&[Visible::new("gap", 1, &[f64::NAN], &[], &[0.0])], Seed::new(0)).unwrap_err();
    assert!(failure.series == "gap" && failure.step == 1 && matches!(failure.cause, FilterError::Missing { .. }));

    let data = walks(20)?;
    let mut comparison: Comparison<'_> = Comparison::new(&data, Seed::new(0));
    comparison.add("own", &OwnState)?;
    comparison.add("echo", &Echo)?;
    comparison.add_known_models(&system, Some(ForwardKind::Kf));
    comparison.add_model_free(true)?;
    let rmse = |row: &Compared| {
        let Scores { rmse, .. } = row.scores;
        rmse.unwrap()
    };
    assert!(rmse(&comparison.rows()[1]) < rmse(&comparison.rows()[0]));
    assert!(comparison.to_string().contains(&comparison.rows()[2].name));
    Ok(())
}

#[test]
fn training_and_learned_filters() -> Outcome {
    assert!(preset_names().any(|name| name == "quickstart"));
    assert!(matches!(preset("absent"), Err(TrainError::Refused(_))));
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("config.toml");
    std::fs::write(&file, Config::from_toml("quickstart", preset_text("quickstart").unwrap())?.to_toml()?)?;
    let build: BuildLikelihood = squares;
    let mut config = Config::read(&file)?.with_seed(3).with_likelihood(build);
    for setting in ["data.series=20", "data.validation=4", "data.test=2", "stages.0.steps=4", "stages.1.steps=2"] {
        config = config.set(setting)?;
    }
    config.columns_mut().angles.clear();
    assert!(matches!(
        train(Config::default().with_data("absent.csv"), folder.path().join("no")),
        Err(TrainError::Data(_))
    ));

    let model: Model = train(config.clone(), folder.path().join("run"))?;
    assert_eq!(train(config, folder.path().join("again"))?.weights(), model.weights());
    model.save(folder.path().join("copy"))?;
    assert!(Model::open(folder.path().join("copy")).is_err());
    assert_eq!(Model::open_with(folder.path().join("copy"), build)?.weights(), model.weights());
    assert!(model.config().abilities().evidence && model.learned_parameters().is_empty() && model.can_learn(&[]));
    assert_eq!(model.origin().attacker, Some(ForwardKind::Pf));
    let (reshaped, new) = model.reshaped(model.config().clone(), model.origin().clone(), Seed::new(0))?;
    assert!(new.is_empty() && reshaped.weights() == model.weights());

    let data = walks(5)?;
    model.check_layout(data.layout())?;
    let mut fresh = Model::new(Default::default(), Default::default(), &data, Seed::new(0))?;
    fresh.set_weights(&vec![0.0; fresh.weights().len()], &[]);
    assert!(fresh.network(&Compute::cpu(), &[]).is_ok() && fresh.layout().width(Signal::Action) == 1);

    let compute = Compute::open(DeviceKind::Cpu)?;
    assert!(!compute.is_gpu() && compute.name() != Compute::double_precision().name());
    assert_eq!(Compute::read(&compute.tensor(vec![1.0, 2.0], [2]))?, [1.0, 2.0]);
    let learned: Learned = model.filter(&compute, Some(20))?;
    assert_eq!(learned.run(&[data.series()[0].visible()], Seed::new(0))?[0].len(), 10);
    assert_eq!(learned.start(Seed::new(0).for_filtering("one"))?.step(&[2.0], &[], &[0.4])?.mean.len(), 1);
    assert!(learned.bytes_per_filter() > 0);
    Ok(())
}
