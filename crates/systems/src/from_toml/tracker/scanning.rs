//! A tracker's step: predict, look, associate, and perhaps start again.

use super::association::{Association, Linearised, Odds};
use super::guide::{Clutter, Guide};
use super::models::{NoisyMap, TrackStart, Tracker};
use super::quantity::Quantity;
use super::row::Row;
use dipf_filters::{FilterError, Moment, Scan, Scene, Stream, angle, linalg};
use rand::RngExt;

type Outcome<T = ()> = Result<T, FilterError>;

/// What a step is to do besides moving its rows.
pub enum Purpose<'a> {
    Moving,
    /// Drawing towards an action.
    Guiding {
        action: &'a [f64],
        log_ratios: &'a mut [f64],
    },
    /// Telling which rows did not take the target's plot.
    Missing(&'a mut Vec<bool>),
    /// Telling what the one row saw.
    Reporting {
        scan: &'a mut Scan,
        plots: &'a mut [f64],
    },
}

/// H and P Hᵀ for each row of a block.
struct Sensing {
    jacobians: Vec<f64>,
    crosses: Vec<f64>,
    size: usize,
}

impl Sensing {
    fn of(&self, row: usize) -> Linearised<'_> {
        Linearised { jacobian: &self.jacobians[row * self.size..], cross: &self.crosses[row * self.size..] }
    }
}

/// A function's value and its Jacobian at each row.
fn linearised(map: &NoisyMap, rows: &[f64], width: usize, n: usize, at: Moment) -> Outcome<(Vec<f64>, Vec<f64>)> {
    let mut values = vec![0.0; rows.len() / width * map.angles.len()];
    let mut jacobians = vec![0.0; values.len() * n];
    map.map.function.linearise(rows, width, at, &mut values, &mut jacobians);
    if values.iter().chain(&jacobians).all(|value| value.is_finite()) {
        return Ok((values, jacobians));
    }
    Err(map.map.error("it has no finite value or Jacobian at the attacker's estimate"))
}

impl Tracker {
    /// Starts a track in each row.
    pub fn begin(&self, start: &TrackStart, rows: &mut [f64], scene: Scene, stream: &mut Stream) -> Outcome {
        let Row { n, m, width, .. } = self.row;
        let clean = self.sensor.map.at(scene.state, scene.state.len(), scene.at)?;
        let mut argument = [&clean, scene.state].concat();
        let aimed = start.mean.at(&argument, argument.len(), scene.at)?;
        let mut error = vec![0.0; n];
        for row in rows.chunks_exact_mut(width) {
            row[..n].copy_from_slice(&aimed);
            row[n..n + n * n].copy_from_slice(start.spread.covariance());
            row[self.row.misses] = 0.0;
            if start.reads_a_plot {
                // The look that starts a track is aimed as if its plot had no noise.
                let mut look = row.to_vec();
                self.expect(&mut look, scene)?;
                self.sensor.noise.at(&look, width, scene.at).of(0)?.sample(stream, &mut argument[..m]);
                for i in 0..m {
                    argument[i] = angle::difference(argument[i], -clean[i], self.sensor.angles[i]);
                }
                row[..n].copy_from_slice(&start.mean.at(&argument, argument.len(), scene.at)?);
            }
            if let Some(noise) = &start.error {
                noise.sample(stream, &mut error);
            }
            for i in 0..n {
                row[i] = angle::difference(row[i], -error[i], self.transition.angles[i]);
            }
        }
        Ok(())
    }

    pub fn advance(&self, rows: &mut [f64], scene: Scene, stream: &mut Stream, purpose: Purpose) -> Outcome {
        let width = self.row.width;
        self.predict(rows, scene.at.before())?;
        let sensing = self.expect(rows, scene)?;
        self.look(rows, &sensing, scene, stream, purpose)?;
        if let Some(dropping) = &self.dropping {
            let verdicts = dropping.when.at(rows, width, scene.at)?;
            for (row, _) in rows.chunks_exact_mut(width).zip(verdicts).filter(|(_, verdict)| *verdict != 0.0) {
                self.begin(&dropping.start, row, scene, stream)?;
            }
        }
        Ok(())
    }

    /// x̂ ← f(x̂), and P ← F P Fᵀ + Q.
    fn predict(&self, rows: &mut [f64], at: Moment) -> Outcome {
        let Row { n, width, .. } = self.row;
        let (values, jacobians) = linearised(&self.transition, rows, width, n, at)?;
        let mut noises = self.transition.noise.at(rows, width, at);
        let mut half = vec![0.0; n * n];
        for (index, row) in rows.chunks_exact_mut(width).enumerate() {
            let noise = noises.of(index)?;
            let jacobian = &jacobians[index * n * n..];
            linalg::product(&mut half, jacobian, &row[n..], n, n, n);
            linalg::fill_symmetric(&mut row[n..], n, |i, j| {
                linalg::row_dot(&half, i, jacobian, j, n) + noise.covariance()[i * n + j]
            });
            linalg::fill(row, n, 1, |i, _| values[index * n + i] + noise.mean()[i]);
            angle::wrap_marked(row, &self.transition.angles);
        }
        Ok(())
    }

    /// Takes each row's track for its prediction, and fills in what follows from that.
    fn expect(&self, rows: &mut [f64], scene: Scene) -> Outcome<Sensing> {
        let Row { n, m, width, prediction, expected, truth, states, .. } = self.row;
        let (values, jacobians) = linearised(&self.believed_sensor, rows, width, n, scene.at)?;
        let mut crosses = vec![0.0; jacobians.len()];
        for (index, (row, cross)) in rows.chunks_exact_mut(width).zip(crosses.chunks_exact_mut(n * m)).enumerate() {
            let jacobian = &jacobians[index * m * n..];
            row.copy_within(..n + n * n, prediction);
            row[truth..][..states].copy_from_slice(scene.state);
            row[expected..][..m].copy_from_slice(&values[index * m..][..m]);
            linalg::fill(cross, n, m, |i, j| linalg::row_dot(&row[n..], i, jacobian, j, n));
            linalg::fill_symmetric(&mut row[expected + m..], m, |i, j| {
                linalg::sum(n, |k| jacobian[i * n + k] * cross[k * m + j])
            });
        }
        Ok(Sensing { jacobians, crosses, size: n * m })
    }

    /// Draws a scan for each row, and updates its track.
    fn look(
        &self,
        rows: &mut [f64],
        sensing: &Sensing,
        scene: Scene,
        stream: &mut Stream,
        mut purpose: Purpose,
    ) -> Outcome {
        let Row { n, m, width, expected, misses, .. } = self.row;
        let angles = &self.sensor.angles;
        let at = scene.at;
        let clean = self.sensor.map.at(scene.state, scene.state.len(), at)?;
        let values = |quantity: Option<&Quantity>| quantity.map(|quantity| quantity.at(rows, width, at)).transpose();
        let detections = self.detection.at(rows, width, at)?;
        let gates = values(self.gate.as_ref())?;
        let alarms = self.false_alarms.as_ref();
        let clutter = values(alarms.map(|alarms| &alarms.mean))?.zip(values(alarms.map(|alarms| &alarms.half_widths))?);
        let most = alarms.and_then(|alarms| alarms.most).unwrap_or(usize::MAX);
        let pda = self.pda.as_ref();
        let beliefs = values(pda.map(|pda| &pda.detection))?.zip(values(pda.map(|pda| &pda.density))?);
        let mut sensors = self.sensor.noise.at(rows, width, at);
        let mut believed = self.believed_sensor.noise.at(rows, width, at);
        let (mut guide, mut alarm_guide) = (None, None);
        if let Purpose::Guiding { action, .. } = purpose {
            guide = self.guide(rows, sensing, &clean, action, at)?;
            alarm_guide = alarms.and(self.action.as_ref()).map(|g| Guide::new(g, action, rows, width, n, at));
        }

        let mut offsets = Vec::new();
        let mut association = Association::new(n, m);
        let mut noise = vec![0.0; m];
        for (index, row) in rows.chunks_exact_mut(width).enumerate() {
            let believed = believed.of(index)?;
            association.prepare(&row[expected + m..], believed.covariance(), sensing.of(index));
            let centre = |i: usize| row[expected + i] + believed.mean()[i];
            let detected = stream.random_bool(detections[index]);
            if detected {
                let sensor = sensors.of(index)?;
                match (&mut guide, &mut purpose) {
                    (Some(guide), Purpose::Guiding { log_ratios, .. }) => {
                        log_ratios[index] = guide.draw(index, &association.gain, sensor, stream, &mut noise);
                    }
                    _ => sensor.sample(stream, &mut noise),
                }
                association
                    .innovations
                    .extend((0..m).map(|i| angle::difference(clean[i] + noise[i], centre(i), angles[i])));
            }
            if let Some((means, half_widths)) = &clutter {
                let clutter = Clutter { mean: means[index], half_widths: &half_widths[index * m..][..m] };
                match (&mut alarm_guide, &mut purpose) {
                    (Some(guide), Purpose::Guiding { log_ratios, .. }) => {
                        clutter.draw(usize::MAX, stream, &mut offsets);
                        log_ratios[index] += guide.plant(index, &association.gain, &clutter, stream, &mut offsets);
                    }
                    _ => clutter.draw(most, stream, &mut offsets),
                }
                let kept = offsets.iter().zip(angles.iter().cycle()).take(m.saturating_mul(most));
                association
                    .innovations
                    .extend(kept.map(|(&offset, &is_angle)| angle::difference(offset, 0.0, is_angle)));
            }
            if let Purpose::Reporting { plots, .. } = &mut purpose {
                plots.fill(f64::NAN);
                let places = plots[if detected { 0 } else { m }..].iter_mut().zip((0..m).cycle());
                for ((place, i), innovation) in places.zip(&association.innovations) {
                    *place = angle::difference(centre(i), -innovation, angles[i]);
                }
            }

            let gate = gates.as_ref().map_or(f64::INFINITY, |gates| gates[index]);
            let odds = beliefs
                .as_ref()
                .map(|(detections, densities)| Odds { detection: detections[index], density: densities[index] });
            let taken = association.update(row, gate, odds);
            angle::wrap_marked(row, &self.transition.angles);
            row[misses] = if taken.is_some() { 0.0 } else { row[misses] + 1.0 };
            row[self.row.detected] = f64::from(detected);
            match &mut purpose {
                Purpose::Reporting { scan, .. } => {
                    scan.detected = detected;
                    scan.false_plot = taken.is_some_and(|plot| plot > 0 || !detected);
                }
                Purpose::Missing(missed) => missed.push(!detected || taken != Some(0)),
                Purpose::Moving | Purpose::Guiding { .. } => {}
            }
        }
        Ok(())
    }

    /// One that is aimed from each row's update on the mean echo, if any action is a number.
    fn guide<'a>(
        &'a self,
        rows: &[f64],
        sensing: &Sensing,
        clean: &[f64],
        action: &'a [f64],
        at: Moment,
    ) -> Outcome<Option<Guide<'a>>> {
        let Some(g) = &self.action else { return Ok(None) };
        let Row { n, m, width, expected, .. } = self.row;
        let mut believed = self.believed_sensor.noise.at(rows, width, at);
        let mut sensors = self.sensor.noise.at(rows, width, at);
        let mut association = Association::new(n, m);
        let mut updated = rows.to_vec();
        for (index, row) in updated.chunks_exact_mut(width).enumerate() {
            let believed = believed.of(index)?;
            // A noise need not be defined where there is never an echo.
            let Ok(sensor) = sensors.of(index) else { continue };
            association.prepare(&row[expected + m..], believed.covariance(), sensing.of(index));
            association.innovations.extend((0..m).map(|i| {
                let centre = row[expected + i] + believed.mean()[i];
                angle::difference(clean[i] + sensor.mean()[i], centre, self.sensor.angles[i])
            }));
            association.update(row, f64::INFINITY, None);
            row[self.row.misses] = 0.0;
            row[self.row.detected] = 1.0;
        }
        Ok(Some(Guide::new(g, action, &updated, width, n, at)))
    }
}
