//! The page on an identification.

use super::verdict::{Fitted, Identification};
use crate::report::{Chart, Destination, Page, Provenance};
use dipf_data::{DataError, Observer};

impl Identification {
    /// Writes the table, the warnings and the likelihood along each parameter, atomically.
    ///
    /// # Errors
    /// If writing fails.
    #[doc(hidden)]
    pub fn write_page(
        &self,
        provenance: &Provenance,
        destination: Destination,
        observer: &dyn Observer,
    ) -> Result<(), DataError> {
        let mut page = Page::new("What is tracking the defender", destination);
        provenance.add_to(&mut page);
        for warning in &self.warnings {
            page.warning(&observer.phrase(warning));
        }
        page.paragraph(
            "Each candidate for the attacker's filter, at the parameters under which the actions are most likely.",
        );
        page.table(&self.table());
        let best = &self.candidates[0];
        for (name, fitted) in &best.parameters {
            let mut far = Chart::new("Each candidate, with any other parameters at their best", name, "log-likelihood");
            far.log_y = false;
            for candidate in &self.candidates {
                far.line(&candidate.assume.to_string(), candidate.parameters[name].far.clone());
            }
            far.log_x = true;
            page.charts(&format!("The likelihood along {name}"), &[far, near(&best.assume.to_string(), name, fitted)])?;
        }
        page.write()
    }
}

fn near(filter: &str, name: &str, fitted: &Fitted) -> Chart {
    let mut chart = Chart::new(
        format!("Near the top of {filter}, with two standard errors shaded"),
        name,
        "log-likelihood, less its highest",
    );
    chart.log_y = false;
    let values = || fitted.near.iter().map(|point| point.1);
    let top = values().fold(f64::MIN, f64::max);
    let bottom = values().fold(top, f64::min) - top;
    chart.line(filter, fitted.near.iter().map(|&(value, height)| (value, height - top)).collect());
    if let Some(error) = fitted.standard_error {
        let left = fitted.value - 2.0 * error;
        let right = fitted.value + 2.0 * error;
        chart.band = vec![(left, 0.0), (right, 0.0), (right, bottom), (left, bottom)];
    }
    chart
}
