use crate::{forward, gap, inverse, simulate, system};
use dipf_filters::ForwardKind::{Ckf, Ekf, Kf, Pf, Qkf, Ukf, Upf};
use dipf_filters::InverseKind::{Ickf, Iekf, Ikf, Ipf, IpfAuxiliary, IpfGuided, IpfMcmc, IpfRegularised, Iqkf, Iukf};
use dipf_filters::{Estimate, ForwardSettings, InverseSettings, Resampling, Start};

/// The RMS distance between the means, and the mean distance between the log-likelihoods.
fn distances(found: &[Estimate], exact: &[Estimate]) -> [f64; 2] {
    let mean = |term: fn(&Estimate, &Estimate) -> f64| {
        found.iter().zip(exact).map(|(a, b)| term(a, b)).sum::<f64>() / exact.len() as f64
    };
    [
        mean(|a, b| a.mean.iter().zip(&b.mean).map(|(a, b)| (a - b).powi(2)).sum()).sqrt(),
        mean(|a, b| (a.log_likelihood.unwrap() - b.log_likelihood.unwrap()).abs()),
    ]
}

#[test]
fn gaussian_filters_are_the_kalman_filter_on_a_linear_system() {
    let system = system("linear");
    let data = simulate(&system, Kf, 5);
    for kind in [Ekf, Ukf, Ckf, Qkf] {
        assert!(gap(&forward(&system, kind, &data), &forward(&system, Kf, &data)) < 1e-9, "{kind}");
    }
    for kind in [Iekf, Iukf, Ickf, Iqkf] {
        assert!(gap(&inverse(&system, kind, &data), &inverse(&system, Ikf, &data)) < 1e-9, "{kind}");
    }
}

#[test]
fn forward_particle_filters_approach_the_kalman_filter() {
    let system = system("linear");
    let data = simulate(&system, Kf, 5);
    // The measured distances are 0.05 and 0.16.
    for (kind, bound) in [(Pf, 0.075), (Upf, 0.2)] {
        let mut settings = ForwardSettings::from(kind);
        let [few, many] = [100, 10_000].map(|particles| {
            settings.particles = Some(particles);
            distances(&forward(&system, settings, &data), &forward(&system, Kf, &data))[0]
        });
        assert!(many < few / 4.0 && many < bound, "{kind}: {few}, {many}");
    }
}

#[test]
fn every_ipf_approaches_the_exact_filter_and_its_log_likelihood() {
    let system = system("linear");
    let data = simulate(&system, Kf, 6);
    let known = |kind, change: &dyn Fn(&mut InverseSettings)| {
        let mut settings = InverseSettings::from(kind);
        settings.start = Start::Known;
        change(&mut settings);
        settings
    };
    let exact = inverse(&system, known(Ikf, &|_| {}), &data);
    let variants = [Ipf, IpfGuided, IpfAuxiliary, IpfRegularised, IpfMcmc].map(|kind| known(kind, &|_| {}));
    let schemes = [Resampling::Systematic, Resampling::Stratified, Resampling::Residual];
    let schemes = schemes.map(|scheme| known(Ipf, &|settings| settings.resampling = scheme));
    for mut settings in
        variants.into_iter().chain(schemes).chain([known(Ipf, &|settings| settings.ess_threshold = Some(0.5))])
    {
        let [few, many] = [32, 2048].map(|particles| {
            settings.particles = Some(particles);
            distances(&inverse(&system, settings, &data), &exact)
        });
        // Monte Carlo error falls eightfold over that range. The bounds are 1.5 times the largest measured.
        assert!(many[0] < few[0] / 4.0 && many[0] < 0.033, "{settings:?}: {few:?}, {many:?}");
        assert!(many[1] < few[1] / 4.0 && many[1] < 0.023, "{settings:?}: {few:?}, {many:?}");
    }
}
