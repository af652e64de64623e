//! An attacker with one component and a fixed gain, seen in bins. That is small enough for an exact filter on a grid.

use dipf::{Cells, Images, Seed, Table};
use rand::RngExt;
use rand_distr::StandardNormal;

const GAIN: f64 = 0.5;
const SENSOR: f64 = 3.0;
pub const BINS: usize = 48;
const GHOST_REACH: f64 = 6.0;
const WIDTH: f64 = 0.7;
const NOISE: f64 = 0.15;
pub const STEPS: usize = 20;

/// Its bins are half a unit apart, and centred on the defender.
pub fn pulse(offset: f64) -> Vec<f64> {
    (0..BINS).map(|bin| (-0.5 * ((0.5 * bin as f64 - 11.75 - offset) / WIDTH).powi(2)).exp()).collect()
}

#[derive(Clone)]
pub struct Row {
    pub state: f64,
    pub estimate: f64,
    pub power: Vec<f64>,
}

/// So many `series`, one after another. The receiver sees the pulse that `peak` gives for x̂ and x, and a ghost.
pub fn recorded(series: usize, seed: u64, peak: impl Fn(f64, f64) -> Vec<f64>) -> Vec<Row> {
    let mut stream = Seed::new(seed).stream();
    let mut rows = Vec::new();
    for _ in 0..series {
        let [mut state, mut estimate] = [0.0; 2];
        for _ in 0..STEPS {
            state += stream.sample::<f64, _>(StandardNormal);
            estimate += GAIN * (state + SENSOR * stream.sample::<f64, _>(StandardNormal) - estimate);
            let ghost = pulse(stream.random_range(-GHOST_REACH..GHOST_REACH));
            let noisy = |(peak, ghost)| peak + ghost + NOISE * stream.sample::<f64, _>(StandardNormal);
            let power = std::iter::zip::<Vec<f64>, Vec<f64>>(peak(estimate, state), ghost).map(noisy).collect();
            rows.push(Row { state, estimate, power });
        }
    }
    rows
}

pub fn simulated(series: usize, seed: u64) -> Vec<Row> {
    recorded(series, seed, |estimate, state| pulse(estimate - state))
}

pub fn columns(rows: &[Row]) -> Vec<(String, Cells)> {
    let numbers = |value: &dyn Fn(&Row) -> f64| Cells::Numbers(rows.iter().map(value).collect());
    let mut columns = vec![
        ("series".into(), Cells::Integers((0..rows.len()).map(|row| (row / STEPS) as i64).collect())),
        ("x_0".into(), numbers(&|row| row.state)),
        ("xhat_0".into(), numbers(&|row| row.estimate)),
    ];
    columns.extend((0..BINS).map(|bin| (format!("a_{bin}"), numbers(&|row| row.power[bin]))));
    columns
}

pub fn table(rows: &[Row]) -> Table {
    Table::from_columns(columns(rows)).unwrap()
}

pub fn csv(rows: &[Row]) -> String {
    let names: Vec<String> = columns(&[]).into_iter().map(|(name, _)| name).collect();
    let line = |(i, row): (usize, &Row)| {
        let numbers = [row.state, row.estimate].into_iter().chain(row.power.iter().copied());
        format!(
            "{},{},{}\n",
            i % STEPS,
            i / STEPS,
            numbers.map(|number| format!("{number:.3}")).collect::<Vec<_>>().join(",")
        )
    };
    format!("step,{}\n{}", names.join(","), rows.iter().enumerate().map(line).collect::<String>())
}

/// The side of an image.
pub const SIDE: usize = 12;

/// Two such attackers at once, as the line and the column of a peak in a byte for each pixel.
pub fn imaged(series: usize, seed: u64) -> (Table, Vec<[f64; 2]>) {
    let [down, across] = [seed, seed + 1000].map(|seed| simulated(series, seed));
    let mut stream = Seed::new(seed).named("pixels").stream();
    let mut pixels = Vec::new();
    for (down, across) in down.iter().zip(&across) {
        let [line, column] = [down, across].map(|row| row.estimate - row.state + 5.5);
        for pixel in 0..SIDE * SIDE {
            let distance = ((pixel / SIDE) as f64 - line).hypot((pixel % SIDE) as f64 - column);
            pixels.push((150.0 * (-0.5 * distance * distance).exp() + stream.random_range(0.0..60.0)) as u8);
        }
    }
    let mut all = columns(&down);
    all.truncate(3);
    all.extend(columns(&across).drain(1..3).map(|(name, cells)| (name.replace('0', "1"), cells)));
    all.push(("image".into(), Cells::Images(Images::new(&[SIDE, SIDE], &pixels).unwrap())));
    let labels = down.iter().zip(&across).map(|(down, across)| [down.estimate, across.estimate]);
    (Table::from_columns(all).unwrap(), labels.collect())
}

/// The offsets x̂ − x at which the exact filter holds its posterior.
pub fn grid() -> impl Iterator<Item = f64> + Clone {
    (-90..=90).map(|node| f64::from(node) / 10.0)
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}

/// The exact posterior of each row, on the grid.
pub fn posteriors(rows: &[Row]) -> Vec<Vec<f64>> {
    let peaks: Vec<Vec<f64>> = grid().map(pulse).collect();
    let ghosts: Vec<usize> = (0..).zip(grid()).filter(|(_, at)| at.abs() <= GHOST_REACH).map(|(i, _)| i).collect();
    let overlaps: Vec<Vec<f64>> = peaks.iter().map(|one| peaks.iter().map(|other| dot(one, other)).collect()).collect();
    let mut all = Vec::new();
    for series in rows.chunks(STEPS) {
        let mut weights: Vec<f64> = grid().map(|offset| f64::from(offset == 0.0)).collect();
        let mut previous = 0.0;
        for row in series {
            let fits: Vec<f64> = peaks.iter().map(|peak| dot(peak, &row.power) - 0.5 * dot(peak, peak)).collect();
            let posterior = |(i, offset): (usize, f64)| {
                let miss = |from: f64| (offset - (1.0 - GAIN) * (from + previous - row.state)) / (GAIN * SENSOR);
                let moves: Vec<f64> = grid().map(|from| (-0.5 * miss(from).powi(2)).exp()).collect();
                let with_ghost = |&j: &usize| ((fits[i] + fits[j] - overlaps[i][j]) / NOISE.powi(2)).exp();
                dot(&moves, &weights) * ghosts.iter().map(with_ghost).sum::<f64>()
            };
            let terms: Vec<f64> = grid().enumerate().map(posterior).collect();
            let total: f64 = terms.iter().sum();
            weights = terms.into_iter().map(|term| term / total).collect();
            previous = row.state;
            all.push(weights.clone());
        }
    }
    all
}

pub fn rmse(rows: &[Row], means: impl Iterator<Item = f64>) -> f64 {
    (rows.iter().zip(means).map(|(row, mean)| (row.estimate - mean).powi(2)).sum::<f64>() / rows.len() as f64).sqrt()
}

pub fn exact_rmse(rows: &[Row]) -> f64 {
    let offsets: Vec<f64> = grid().collect();
    rmse(rows, rows.iter().zip(posteriors(rows)).map(|(row, weights)| row.state + dot(&offsets, &weights)))
}
