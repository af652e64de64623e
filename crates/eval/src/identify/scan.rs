//! A coarse search along each coordinate in turn, which finds the region of a likelihood's top.

use super::search::{Objective, noise, total};
use dipf_filters::Seed;
use nalgebra::DVector;
use rayon::prelude::*;

/// Where a scan looks along each coordinate, either way.
const OFFSETS: [f64; 6] = [0.15, 0.35, 0.7, 1.4, 2.1, 2.8];
/// Where it goes on to look for as long as the likelihood does not fall: a factor of 8 apart, and up to 10¹⁹ away.
const FAR_STEP: f64 = 2.1;
const FAR_STEPS: usize = 20;
const MOST_SWEEPS: usize = 5;
/// A scan has settled once it moves by less than this, which is more for a lone coordinate.
const SETTLED: f64 = 0.5;
const SETTLED_ALONE: f64 = 2.5;

/// The likelihood at an offset from the centre. It is minus infinity where the system or the filter fails.
#[derive(Clone, Copy)]
struct Sounding {
    offset: f64,
    height: f64,
}

fn highest(soundings: &[Sounding], here: f64) -> f64 {
    soundings.iter().map(|sounding| sounding.height).fold(here, f64::max)
}

/// Along one coordinate, the nearest first.
fn sound(height_at: impl Fn(f64) -> f64 + Sync, here: f64, margin: f64) -> Vec<Sounding> {
    let at = |offset: f64| Sounding { offset, height: height_at(offset) };
    let mut found: Vec<Sounding> = OFFSETS.par_iter().flat_map_iter(|&offset| [offset, -offset]).map(at).collect();
    let near_best = highest(&found, here);
    let go_on = |&edge: &Sounding| {
        let (mut last, mut best) = (edge, near_best);
        let mut farther = Vec::new();
        while farther.len() < FAR_STEPS && last.height >= best - margin {
            last = at(last.offset + FAR_STEP.copysign(last.offset));
            best = best.max(last.height);
            farther.push(last);
        }
        farther
    };
    let farther: Vec<Sounding> = found[found.len() - 2..].par_iter().flat_map_iter(go_on).collect();
    found.extend(farther);
    found.sort_by(|a, b| a.offset.abs().total_cmp(&b.offset.abs()));
    found
}

/// Moves `centre` along each coordinate of `among`, where that gains `least_gain` more than the noise. Returns those
/// that have any effect.
pub fn scan(
    objective: &Objective,
    centre: &mut DVector<f64>,
    among: &[usize],
    least_gain: f64,
    seed: Seed,
) -> Vec<usize> {
    let mut effective = among.to_vec();
    for _ in 0..MOST_SWEEPS {
        let mut is_settled = true;
        for i in effective.clone() {
            let runs = objective(centre, seed).zip(objective(centre, seed.named("again")));
            let here = runs.as_ref().map_or(f64::NEG_INFINITY, |(first, _)| total(first));
            let margin = least_gain + runs.map_or(0.0, |(first, second)| noise(&first, &second));
            let height_at = |offset: f64| {
                let mut place = centre.clone();
                place[i] += offset;
                objective(&place, seed).map_or(f64::NEG_INFINITY, |pieces| total(&pieces))
            };
            let found = sound(height_at, here, margin);
            if found.iter().all(|sounding| sounding.height == here || sounding.height == f64::NEG_INFINITY) {
                effective.retain(|&other| other != i);
            }
            // Of those that are about as good as the best, the nearest.
            let good = highest(&found, here) - margin;
            if let Some(Sounding { offset, .. }) = found.iter().find(|sounding| here < good && sounding.height >= good)
            {
                centre[i] += offset;
                is_settled &= offset.abs() < if among.len() == 1 { SETTLED_ALONE } else { SETTLED };
            }
        }
        if is_settled {
            break;
        }
    }
    effective
}
