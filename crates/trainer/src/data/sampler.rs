//! The batches of a run.

use crate::config::{Config, Stage, StageKind};
use dipf_data::Dataset;
use dipf_filters::Seed;
use dipf_model::TrainingWindow;
use rand::RngExt;
use rand::seq::IndexedRandom;

/// The windows of one optimiser step. Either list may be empty.
pub struct Minibatch<'a> {
    /// Those over which the filter runs.
    pub filtered: Vec<TrainingWindow<'a>>,
    /// Those on which the parts are fitted alone.
    pub teacher_forced: Vec<TrainingWindow<'a>>,
}

/// The training series, cut into windows.
pub struct BatchSampler<'a> {
    all: Vec<TrainingWindow<'a>>,
    labelled: Vec<TrainingWindow<'a>>,
    seed: Seed,
}

impl<'a> BatchSampler<'a> {
    pub fn new(config: &Config, data: &'a Dataset) -> Self {
        let seed = config.seed().named("steps");
        let longest = if config.model.abilities().starts_anywhere { config.data.piece } else { usize::MAX };
        let mut all = Vec::new();
        for series in data.series() {
            let steps = series.steps();
            let count = steps.div_ceil(longest);
            for i in 0..count {
                all.push(TrainingWindow::new(series, i * steps / count..(i + 1) * steps / count, seed));
            }
        }
        let has_label = |window: &&TrainingWindow| window.rows.clone().any(|index| window.series.has_any_label(index));
        Self { labelled: all.iter().filter(has_label).cloned().collect(), all, seed }
    }

    pub fn labelled_windows(&self) -> &[TrainingWindow<'a>] {
        &self.labelled
    }

    pub fn longest_window(&self) -> usize {
        self.all.iter().map(|window| window.rows.len()).max().unwrap_or(0)
    }

    /// The batch of step `number` of the run. It depends on nothing else, so a resumed run needs
    /// no place in the data.
    pub fn batch(&self, stage: &Stage, number: usize) -> Minibatch<'a> {
        let seed = self.seed.numbered(number as u64);
        let mut batch = Minibatch { filtered: Vec::new(), teacher_forced: Vec::new() };
        if stage.kind != StageKind::Individual {
            let learns_without_labels = stage.losses.elbo > 0.0 || stage.kind == StageKind::Resampler;
            let pool = if learns_without_labels { &self.all } else { &self.labelled };
            batch.filtered = draw(pool, stage.batch, seed.named("filtered"));
        }
        if stage.losses.need_no_particles() {
            batch.teacher_forced = draw(&self.labelled, stage.batch, seed.named("taught"));
        }
        for window in batch.filtered.iter_mut().chain(&mut batch.teacher_forced) {
            blank(window, stage.blank);
        }
        batch
    }
}

/// With this `probability`, hides the actions of a stretch of up to half the window.
fn blank(window: &mut TrainingWindow, probability: f64) {
    let mut stream = window.seed.named("blank").stream();
    if stream.random_bool(probability) {
        let first = stream.random_range(window.rows.clone());
        window.blank = first..first + stream.random_range(1..=window.rows.len().div_ceil(2));
    }
}

/// Draws without replacement, and starts over if the pool runs out.
fn draw<'a>(pool: &[TrainingWindow<'a>], count: usize, seed: Seed) -> Vec<TrainingWindow<'a>> {
    let mut stream = seed.stream();
    let mut windows = Vec::with_capacity(count);
    while windows.len() < count && !pool.is_empty() {
        for window in pool.sample(&mut stream, count.min(pool.len())).take(count - windows.len()) {
            windows.push(TrainingWindow { seed: seed.numbered(windows.len() as u64), ..window.clone() });
        }
    }
    windows
}
