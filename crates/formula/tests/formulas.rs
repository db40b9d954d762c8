//! Formulas read as in a paper, and every way of evaluating them agrees.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::f64::consts::PI;
use weakkam_formula::{Formula, Problem, Sampler, Scope, Tables};

fn scope() -> Scope {
    let mut scope = Scope::default();
    scope.variable("x", 0).variable("y", 1).variable("z", 2).variable("t", 3).constant("alpha", 0.5);
    scope
}

fn parse(text: &str) -> Formula {
    scope().parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn formulas_read_as_in_a_paper_or_numpy() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("-2**2", -4.0),
        ("2^-x*8", 1.0),
        ("8/2/2", 2.0),
        ("1 - 2 - 3", -4.0),
        ("1e-1*10", 1.0),
        (".5 + 5.", 5.5),
        ("alpha*x", 1.5),
        ("-7 % 3", 2.0),
        ("2π", 2.0 * PI),
        ("−x² × 2", -18.0),
        ("√(x + 1)", 2.0),
        ("|1 - x| + |y|", 4.0),
        ("x.^2 .* y", -18.0),
        ("np.abs(y)", 2.0),
        ("min(x, y, 0)", -2.0),
        ("hypot(x, 4)", 5.0),
        ("clip(x, 0, 1)", 1.0),
        ("1 < x < 2", 0.0),
        ("1 < x <= 3", 1.0),
        ("(x > 1) & (y > 1)", 0.0),
        ("(x > 1) | (y > 1)", 1.0),
        ("not x != 3", 1.0),
        ("where(x > 5, 0, inf)", f64::INFINITY),
        ("1e−1", 0.1),
    ];
    for (text, expected) in cases {
        assert_eq!(parse(text).value(&[3.0, -2.0]), expected, "{text}");
    }
}

#[test]
fn an_error_points_at_its_cause() {
    let cases = [
        ("1 - cos(X)", "X", "unknown name"),
        ("coss(x)", "coss", "unknown function"),
        ("2x", "x", "needs `*`"),
        ("sin(x", "(", "never closed"),
        ("x)", ")", "closes nothing"),
        ("x +", "", "ends"),
        ("", "", "empty"),
        ("0,5", ",", "decimals"),
        ("1/2π", "π", "two ways"),
        ("sin(x, y)", "sin", "1 argument"),
        ("x(1)", "x", "not a function"),
        ("sin x", "sin", "is a function"),
        ("x $ 2", "$", "no meaning"),
    ];
    for (text, place, cause) in cases {
        let error = scope().parse(text).unwrap_err();
        assert_eq!(&text[error.span.clone()], place, "{text}");
        assert!(error.to_string().contains(cause), "{text}: {error}");
    }
    assert_eq!(
        scope().parse("alhpa").unwrap_err().problem,
        Problem::UnknownName("alhpa".into(), Some("alpha".into()))
    );
}

#[test]
fn deep_nesting_is_refused_and_long_sums_are_not() {
    for deep in ["(".repeat(5000), "-".repeat(5000), "x^".repeat(5000)] {
        assert!(scope().parse(&format!("{deep}x")).unwrap_err().to_string().contains("nested"));
    }
    let sum = parse(&format!("{}x", "x + ".repeat(20_000)));
    assert_eq!(sum.derivative(0).as_constant(), Some(20_001.0));
}

#[test]
fn sine_cosine_and_exponential_match_the_standard_library() {
    let [sin, cos, exp] = ["sin(x)", "cos(x)", "exp(x)"].map(parse);
    // The errors reach 1.1e-16, and for the exponential 2.2e-16 of its value.
    for x in (-20_000..20_000).map(|i| f64::from(i).powi(3) * 3.1e-8) {
        assert!((sin.value(&[x]) - x.sin()).abs() < 3e-16, "sin({x})");
        assert!((cos.value(&[x]) - x.cos()).abs() < 3e-16, "cos({x})");
        let found = exp.value(&[x]);
        assert!(found == x.exp() || (found / x.exp() - 1.0).abs() < 5e-16, "exp({x})");
    }
}

#[test]
fn derivatives_match_differences() {
    let functions =
        "abs sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh";
    let others = [
        "acosh(1 + x)",
        "x^y",
        "y^x",
        "x^2.5/(1 + x^3)",
        "atan2(x, y - x)",
        "min(x, y)*max(x, y)",
        "mod(5*x, x + y)",
        "where(x < y, -x^2, x)",
    ];
    for text in functions.split(' ').map(|name| format!("{name}(x*y)")).chain(others.map(String::from)) {
        let formula = parse(&text);
        let difference = (formula.value(&[0.4 + 1e-6, 0.7]) - formula.value(&[0.4 - 1e-6, 0.7])) / 2e-6;
        let error = (formula.derivative(0).value(&[0.4, 0.7]) - difference).abs();
        // The error is that of the differences, and reaches 2.2e-10.
        assert!(error < 7e-10, "{text}: {error:e}");
    }
}

#[test]
fn tables_change_no_bit() {
    let texts = [
        "1.5",
        "x",
        "z",
        "cos(t)",
        "cos(x + y)*sin(t) + exp(z)",
        "sin(x*y*z) + where(y > 1, cos(x - t), z^2)",
        "sin(x*y*z)*t",
    ];
    let formulas = texts.map(parse);
    for points in [[300, 5, 4], [3, 5, 40]] {
        let axes: Vec<Vec<f64>> =
            points.iter().map(|&n| (0..n).map(|i| f64::from(i) * 0.37).collect()).collect();
        let nx = axes[0].len();
        let ny = axes[1].len();
        for tables in [0, 2] {
            let mut sampler = Sampler::new(&formulas, axes.clone(), Tables(tables));
            for t in [0.3, 0.9] {
                sampler.set_parameters(&[t]);
                for (which, formula) in formulas.iter().enumerate() {
                    let mut values = vec![0.0; nx * ny * axes[2].len() - 7];
                    sampler.fill(which, 7, &mut values);
                    for (i, value) in (7..).zip(values) {
                        let point = [axes[0][i % nx], axes[1][i / nx % ny], axes[2][i / nx / ny], t];
                        assert_eq!(value, formula.value(&point), "{} at {point:?}", texts[which]);
                    }
                }
            }
        }
    }
}

const WORDS: &[&str] = &[
    "x", "1", "2.", "e", "−", "π", "²", "(", ")", "|", ",", "^", "*", "/", "<", "sin(", "min(", "where(",
    "np.", " ", ".", "√", "é", "inf", "-",
];

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn no_text_makes_the_parser_panic(words in prop::collection::vec(prop::sample::select(WORDS), 0..12)) {
        let text = words.concat();
        match scope().parse(&text) {
            Ok(formula) => drop(formula.derivative(0).value(&[0.5])),
            Err(error) => prop_assert!(text.get(error.span).is_some()),
        }
    }
}
