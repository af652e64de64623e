use super::operation::function_names;
use super::{Formulas, Function, Scope};
use dipf_filters::Moment;
use dipf_filters::lanes::{LANES, Lanes};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn compile(texts: &[&str]) -> Result<Function, String> {
    let parameters = [("minimum".to_owned(), -2.0)].into();
    let mut formulas =
        Formulas::new(Scope { argument: &["x"], width: 2, inputs: Some(1), ..Scope::constants(&parameters) });
    for text in texts {
        formulas.push(text)?;
    }
    Ok(formulas.compile())
}

fn parse(text: &str) -> Result<Function, String> {
    compile(&[text])
}

fn at_step(step: usize) -> Moment<'static> {
    Moment::new(step, &[7.0])
}

fn value_and_gradient(formula: &Function, point: [f64; 2]) -> (f64, [f64; 2]) {
    let mut value = [0.0];
    let mut gradient = [f64::NAN; 2];
    formula.linearise(&point, 2, at_step(4), &mut value, &mut gradient);
    (value[0], gradient)
}

#[test]
fn formulas_mean_what_a_textbook_means_and_have_their_gradients() {
    let x = 3.0_f64;
    let y = -0.5_f64;
    let at = Moment::new(4, &[7.0]);
    for (text, expected) in [
        ("-x_0^2", -9.0),
        ("2 - -x_0**2", 11.0),
        ("12/-x_0^2*3", -4.0),
        ("2^-x_0*8", 1.0),
        ("x_0 - 2 - 1 + 5", 5.0),
        ("x_0/2/3*4", 2.0),
        ("x_1^3", -0.125),
        ("sin(x_0)^2", x.sin().powi(2)),
        ("-cos(x_1)^2", -y.cos().powi(2)),
        ("sqrt(x_0*2 + 3)*2", 6.0),
        ("max(1, min(x_0, 2) + 0.5)^2", 6.25),
        ("exp(atan2(x_1, x_0))", y.atan2(x).exp()),
        ("minimum^2 + 1e-1*u_0", 4.7),
        ("(k <= 4)*x_0 + (k > 4)*x_1", 3.0),
        ("abs(x_1) + sqrt(0*k) + sign(x_1)", -0.5),
    ] {
        let formula = parse(text).unwrap();
        let (value, gradient) = value_and_gradient(&formula, [x, y]);
        assert!((value - expected).abs() < 1e-12, "{text}");
        for (slope, [dx, dy]) in gradient.into_iter().zip([[1e-6, 0.0], [0.0, 1e-6]]) {
            let change = formula.value(&[x + dx, y + dy], at)[0] - formula.value(&[x - dx, y - dy], at)[0];
            assert!((slope - change / 2e-6).abs() < 1e-7, "{text}");
        }
    }
}

#[test]
fn a_wrong_formula_is_refused_with_its_cause() {
    let deep = format!("{}1{}", "(".repeat(65), ")".repeat(65));
    for (text, cause) in [
        ("x_2", "no `x_2`"),
        ("2 x_0", "an operator"),
        ("x_0 +", "at the end"),
        ("sine(k)", "no function `sine`"),
        ("max(1)", "two arguments"),
        ("sin(1, 2)", "another argument"),
        ("(k", "never closed"),
        ("2^3^2", "ambiguous"),
        (&deep, "limit of 64"),
        (&"1+".repeat(3000), "limit of 4096"),
    ] {
        assert!(parse(text).err().unwrap().contains(cause), "{text}");
    }
}

#[test]
fn a_chain_of_comparisons_holds_if_each_link_does() {
    for text in ["1 < k <= 3", "3 >= k > 1"] {
        assert_eq!([1, 2, 3, 4].map(|k| parse(text).unwrap().value(&[0.0; 2], at_step(k))[0]), [0.0, 1.0, 1.0, 0.0]);
    }
}

#[test]
fn division_rounds_as_ieee_says() {
    assert_eq!(parse("k/10 <= 0.3").unwrap().value(&[0.0; 2], at_step(3)), [1.0]);
}

#[test]
fn a_term_without_effect_adds_no_slope() {
    for (text, point, expected) in [
        ("x_0 - x_0*sqrt(x_0^2 + x_1^2)", [0.0, 0.0], [1.0, 0.0]),
        ("x_1 + sqrt(max(x_0, 0))", [-1.0, 0.0], [0.0, 1.0]),
        ("(k > 4)*sqrt(x_0) + x_1", [0.0, 0.0], [0.0, 1.0]),
        ("1/(1 + exp(-x_0))", [-1000.0, 0.0], [0.0, 0.0]),
        ("x_0 + tanh(100*x_0)", [10.0, 0.0], [1.0, 0.0]),
        ("x_0^x_1", [0.0, 2.0], [0.0, 0.0]),
    ] {
        assert_eq!(value_and_gradient(&parse(text).unwrap(), point).1, expected, "{text}");
    }
}

#[test]
fn a_slope_that_does_not_exist_is_not_passed_off_as_a_number() {
    for text in ["sqrt(x_0^2 + x_1^2)", "atan2(x_1, x_0)", "sqrt(x_0)"] {
        assert!(!value_and_gradient(&parse(text).unwrap(), [0.0; 2]).1[0].is_finite(), "{text}");
    }
}

#[test]
fn only_affine_formulas_count_as_affine() {
    assert!(compile(&["u_0*x_0 - x_1/3 + sin(k)", "2"]).unwrap().is_affine());
    for text in ["x_0*x_1", "1/x_0", "x_0 + (x_1 > 0)", "abs(x_0)"] {
        assert!(!parse(text).unwrap().is_affine(), "{text}");
    }
}

type Exact = fn(f64, f64) -> f64;

const EVERYTHING: [(&str, Exact); 32] = [
    ("sin(x_0)", |a, _| a.sin()),
    ("cos(x_0)", |a, _| a.cos()),
    ("tan(x_0)", |a, _| a.tan()),
    ("asin(x_0)", |a, _| a.asin()),
    ("acos(x_0)", |a, _| a.acos()),
    ("atan(x_0)", |a, _| a.atan()),
    ("sinh(x_0)", |a, _| a.sinh()),
    ("cosh(x_0)", |a, _| a.cosh()),
    ("tanh(x_0)", |a, _| a.tanh()),
    ("exp(x_0)", |a, _| a.exp()),
    ("ln(x_0)", |a, _| a.ln()),
    ("log(x_0)", |a, _| a.ln()),
    ("sqrt(x_0)", |a, _| a.sqrt()),
    ("abs(x_0)", |a, _| a.abs()),
    ("sign(x_0)", |a, _| f64::from(a > 0.0) - f64::from(a < 0.0)),
    ("atan2(x_0, x_1)", f64::atan2),
    ("min(x_0, x_1)", f64::min),
    ("max(x_0, x_1)", f64::max),
    ("-x_0", |a, _| -a),
    ("x_0 + x_1", |a, b| a + b),
    ("x_0 - x_1", |a, b| a - b),
    ("x_0 * x_1", |a, b| a * b),
    ("x_0 / x_1", |a, b| a / b),
    ("x_0 ^ x_1", f64::powf),
    ("x_0 ** 2", |a, _| a * a),
    ("x_0 ^ -3", |a, _| a.powf(-3.0)),
    ("x_0 < x_1", |a, b| f64::from(a < b)),
    ("x_0 <= x_1", |a, b| f64::from(a <= b)),
    ("x_0 > x_1", |a, b| f64::from(a > b)),
    ("x_0 >= x_1", |a, b| f64::from(a >= b)),
    ("0.1*x_0 - x_1*0.7 + 3 - x_0/3", |a, b| 0.1 * a - b * 0.7 + 3.0 - a / 3.0),
    ("(x_0 + x_1)*(x_0 + x_1 - 1) + (x_0 + x_1)", |a, b| (a + b) * (a + b - 1.0) + (a + b)),
];

#[test]
fn the_property_test_has_every_function() {
    assert!(function_names().all(|name| EVERYTHING.iter().any(|(text, _)| text.starts_with(&format!("{name}(")))));
}

/// On an axis, near the origin, large enough to saturate `tanh`, or anywhere in `f64`'s range.
fn coordinate() -> impl Strategy<Value = f64> {
    let scaled = (-1.0..1.0, -200..200).prop_map(|(digits, power): (f64, i32)| digits * 10_f64.powi(power));
    prop_oneof![Just(0.0), -1.0..1.0, -5.0..5.0, -2000.0..2000.0, scaled]
}

/// A central difference, and its error. `None` at a kink, a jump or the edge of the domain.
fn difference(function: impl Fn(f64) -> f64, x: f64, step: f64) -> Option<[f64; 2]> {
    let behind = (function(x) - function(x - step)) / step;
    let ahead = (function(x + step) - function(x)) / step;
    let rounding = 1e-14 * function(x).abs() / step + 1e-300 / step;
    let slope = behind.midpoint(ahead);
    let far = (function(x + 3.0 * step) - function(x - 3.0 * step)) / (6.0 * step);
    let is_smooth = (ahead - behind).abs().max((far - slope).abs()) <= 1e-3 * slope.abs();
    (is_smooth && slope.is_finite()).then_some([slope, 1e-4 * slope.abs() + rounding + f64::MIN_POSITIVE])
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

    #[test]
    fn every_operation_has_the_value_of_f64_and_the_slope_of_a_difference(a in coordinate(), b in coordinate()) {
        for (text, exact) in EVERYTHING {
            let formula = parse(text).unwrap();
            let (value, gradient) = value_and_gradient(&formula, [a, b]);
            for found in [value, formula.value(&[a, b], at_step(4))[0]] {
                prop_assert!(found == exact(a, b) || found.is_nan() && exact(a, b).is_nan(), "{text}: {found}");
            }
            let is_periodic = ["sin(", "cos(", "tan("].iter().any(|name| text.starts_with(name));
            // Rounding hides a term that is tiny beside the others, so sums are compared at like scales.
            let is_sum = text.contains(" + ") || text.contains(" - ");
            for (i, x) in [a, b].into_iter().enumerate() {
                let other = [b, a][i].abs();
                let step = match x {
                    _ if is_periodic => 1e-6,
                    _ if is_sum => 1e-6 * x.abs().max(other).max(1.0),
                    0.0 if text.starts_with("atan2") => 1e-6 * other,
                    0.0 => 1e-9,
                    _ => 1e-7 * x.abs(),
                };
                let along = |moved: f64| if i == 0 { exact(moved, b) } else { exact(a, moved) };
                let is_resolved = (x + step - x - step).abs() < 1e-6 * step;
                // A power has no slope in its exponent at a base of 0, nor a root in its base.
                let is_edge = text == "x_0 ^ x_1" && a == 0.0;
                if is_resolved && !is_edge && let Some([slope, error]) = difference(along, x, step) {
                    prop_assert!((gradient[i] - slope).abs() <= error, "{text}, by x_{i}: {} for {slope}", gradient[i]);
                }
            }
        }
    }
}

#[test]
fn a_block_of_any_size_gives_what_its_rows_give_alone() {
    let mut texts = EVERYTHING.map(|(text, _)| text).to_vec();
    texts.extend(["cos(k)*u_0 + x_1", "3", "atan2(k, u_0)"]);
    let function = compile(&texts).unwrap();
    let bits = |numbers: &[f64]| numbers.iter().map(|x| (!x.is_nan()).then(|| x.to_bits())).collect::<Vec<_>>();
    let linearise = |rows: &[f64]| {
        let mut values = vec![0.0; rows.len() / 3 * texts.len()];
        let mut jacobians = vec![0.0; 2 * values.len()];
        function.linearise(rows, 3, at_step(4), &mut values, &mut jacobians);
        [bits(&values), bits(&jacobians)]
    };
    for count in [2, 8, 9, 32, 70] {
        let rows: Vec<f64> = (0..3 * count).map(|i| f64::from(i).sin()).collect();
        let alone: Vec<_> = rows.chunks(3).map(linearise).collect();
        assert_eq!(
            linearise(&rows),
            [0, 1].map(|table| alone.iter().flat_map(|one| one[table].clone()).collect::<Vec<_>>())
        );
    }
}

#[test]
fn a_block_in_lanes_has_the_values_of_its_rows_whether_or_not_they_are_one_product() {
    const WIDTH: usize = 9;
    let sum = |row: usize| (0..WIDTH).map(|j| format!("{} * x_{j}", 2 + row + 3 * j)).collect::<Vec<_>>().join(" - ");
    let rows: Vec<f64> = (0..LANES * WIDTH).map(|i| (i as f64).sin()).collect();
    let columns: Vec<Lanes> = (0..WIDTH).map(|j| Lanes(std::array::from_fn(|lane| rows[lane * WIDTH + j]))).collect();
    for last in
        [sum(6), sum(0), format!("{} + 1", sum(6)), "x_3".into(), "7".into(), "exp(x_0) * atan2(x_1, x_2)".into()]
    {
        let parameters = Default::default();
        let mut formulas = Formulas::new(Scope { argument: &["x"], width: WIDTH, ..Scope::constants(&parameters) });
        for text in (0..6).map(sum).chain([last.clone()]) {
            formulas.push(&text).unwrap();
        }
        let function = formulas.compile();
        let mut by_rows = [0.0; LANES * 7];
        let mut in_lanes = [Lanes([f64::NAN; LANES]); 7];
        function.apply(&rows, WIDTH, at_step(1), &mut by_rows);
        function.apply_to_lanes(&columns, at_step(1), &mut in_lanes);
        for (i, expected) in by_rows.into_iter().enumerate() {
            assert!((in_lanes[i % 7][i / 7] - expected).abs() < 1e-12, "{last}");
        }
    }
}
