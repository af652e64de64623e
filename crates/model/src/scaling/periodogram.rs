//! Finds the frequencies at which a dataset's average moves with the step number.

use super::robust::quantile;
use std::f64::consts::PI;

/// Points of the search per step of the signal.
const OVERSAMPLING: usize = 8;
/// A peak has this many times the median power around it.
const PROMINENCE: f64 = 25.0;

/// The amplitudes of the sine and the cosine in `signal`, were they orthogonal:
/// (2/K) Σₖ sₖ sin ωk, and likewise with cos.
fn amplitudes(signal: &[f64], frequency: f64) -> [f64; 2] {
    let mut totals = [0.0; 2];
    for (k, value) in signal.iter().enumerate() {
        let (sine, cosine) = (frequency * k as f64).sin_cos();
        totals[0] += value * sine;
        totals[1] += value * cosine;
    }
    totals.map(|total| 2.0 * total / signal.len() as f64)
}

/// The `count` strongest frequencies of equally long `signals`, in radians per step. Each is
/// taken out before the next is sought. With `peaks_only`, the search ends at the first that does not
/// stand out from its neighbours: a transient or noise would not come round again in a longer series.
pub fn strongest_frequencies(mut signals: Vec<Vec<f64>>, count: usize, peaks_only: bool) -> Vec<f64> {
    for signal in &mut signals {
        let mean = signal.iter().sum::<f64>() / signal.len() as f64;
        for value in signal.iter_mut() {
            *value -= mean;
        }
    }
    let points = OVERSAMPLING * signals.first().map_or(1, Vec::len);
    let mut frequencies = Vec::new();
    while frequencies.len() < count {
        // A wave that does not come round twice is a trend, and would not hold in a longer series.
        let grid = ((4 * OVERSAMPLING).min(points)..=points).map(|i| PI * i as f64 / points as f64);
        let power =
            |frequency| -> f64 { signals.iter().flat_map(|signal| amplitudes(signal, frequency)).map(|a| a * a).sum() };
        let powers = grid.map(|frequency| -> [f64; 2] { [power(frequency), frequency] });
        let frequency = powers.max_by(|a, b| a[0].total_cmp(&b[0])).map_or(PI, |best| best[1]);
        if peaks_only {
            let resolution = 2.0 * PI * OVERSAMPLING as f64 / points as f64;
            let offsets =
                (4..=16).flat_map(|quarters| [0.25, -0.25].map(|sign| sign * f64::from(quarters) * resolution));
            let mut around: Vec<f64> = offsets.map(|offset| power(frequency + offset)).collect();
            if power(frequency) <= PROMINENCE * quantile(&mut around, 0.5) {
                break;
            }
        }
        for signal in &mut signals {
            let [sine, cosine] = amplitudes(signal, frequency);
            for (k, value) in signal.iter_mut().enumerate() {
                *value -= sine * (frequency * k as f64).sin() + cosine * (frequency * k as f64).cos();
            }
        }
        frequencies.push(frequency);
    }
    frequencies
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_transient_is_no_wave() {
        let signal: Vec<f64> = (0..50).map(|k| (-f64::from(k) / 6.0).exp()).collect();
        assert_eq!(super::strongest_frequencies(vec![signal], 2, true), [0.0; 0]);
    }

    #[test]
    fn two_waves_are_found_in_order_of_strength() {
        let signal = (0..60).map(|k| 3.0 + (0.5 * f64::from(k)).sin() + 2.0 * (1.2 * f64::from(k)).cos()).collect();
        let found = super::strongest_frequencies(vec![signal], 2, true);
        assert!((found[0] - 1.2).abs() < 0.01 && (found[1] - 0.5).abs() < 0.01, "{found:?}");
    }
}
