//! Bounds, switches, parts and rewritten text, against the values of random formulas.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use weakkam_formula::{Formula, Interval, Scope, negate, reflect};

const X: usize = 0;
const T: usize = 1;
/// The share of a value by which it may leave its bounds, whose ends are not rounded outwards, or
/// differ from the sum of its parts. Both reach 2e-16.
const ROUNDING: f64 = 6e-16;
/// The second difference that rounding may leave on a straight piece. It reaches 1.8e-15.
const STRAIGHT: f64 = 5e-15;

fn parse(text: &str) -> Formula {
    let mut scope = Scope::default();
    scope.variable("x", X).variable("t", T);
    scope.parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn words(list: &'static str) -> impl Strategy<Value = &'static str> {
    select(list.split_whitespace().collect::<Vec<_>>())
}

/// Formulas of `leaves`, in which `A`, `B` and `C` of each of the `patterns` are formulas again.
fn formulas(leaves: &'static str, patterns: &'static str) -> impl Strategy<Value = String> {
    words(leaves).prop_map(String::from).prop_recursive(4, 24, 2, move |inner| {
        (words(patterns), [inner.clone(), inner.clone(), inner])
            .prop_map(|(pattern, [a, b, c])| pattern.replace('A', &a).replace('B', &b).replace('C', &c))
    })
}

fn any_formula() -> impl Strategy<Value = String> {
    formulas(
        "x x x t t t 0.1 1 2 3 (-1) (-2.5) 800 inf",
        "(-A) abs(A) sign(A) floor(A) ceil(A) round(A) sqrt(A) cbrt(A) exp(A) expm1(A) log(A) log1p(A)
         log2(A) log10(A) sin(A) cos(A) tan(A) asin(A) acos(A) atan(A) sinh(A) cosh(A) tanh(A) asinh(A)
         acosh(A) atanh(A) (A+B) (A+B) (A-B) (A-B) (A*B) (A*B) (A/B) (A/B) (A^B) (A^B) (A^2) (A^-3) (A%B)
         (A%B) min(A,B) max(A,B) atan2(A,B) (A<B) (A<=B) (A==B) where(A,B,C) where(A<B,C,A)",
    )
}

/// Intervals from wide to narrow, and at round numbers too, where operations switch.
fn intervals() -> impl Strategy<Value = Interval> {
    let low = prop_oneof![-7.0..7.0, (-6..6).prop_map(|halves| 0.5 * f64::from(halves))];
    let width = select(&[0.0, 1e-6, 0.05, 0.5, 1.0, 3.0, 10.0][..]);
    (low, width).prop_map(|(low, width)| Interval::between(low, low + width))
}

/// Evenly spaced numbers, with both ends.
fn samples(interval: Interval) -> impl Iterator<Item = f64> {
    (0..=6).map(move |i| (interval.low + interval.width() * f64::from(i) / 6.0).min(interval.high))
}

fn holds(bounds: Interval, value: f64) -> bool {
    let margin = if value.is_finite() { ROUNDING * value.abs() } else { 0.0 };
    bounds.low <= value + margin && value - margin <= bounds.high
}

/// Whether the sign of a zero, which bounds do not follow, can decide the value at `point`.
fn may_depend_on_a_signed_zero(text: &str, point: [f64; 2]) -> bool {
    let is_sensitive = ["/", "^", "atan2"].iter().any(|sign| text.contains(sign));
    let bytes = text.as_bytes();
    let mut parts = vec!["x", "t"];
    let mut opened = Vec::new();
    for (at, &byte) in bytes.iter().enumerate() {
        if byte == b'(' {
            opened.push(text[..at].trim_end_matches(|c: char| c.is_ascii_alphanumeric()).len());
        } else if byte == b')' {
            parts.push(&text[opened.pop().unwrap()..=at]);
        }
    }
    is_sensitive && parts.iter().any(|part| parse(part).value(&point) == 0.0)
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn bounds_hold_every_value(text in any_formula(), sides in [intervals(), intervals()]) {
        let formula = parse(&text);
        let bounds = formula.bounds(&sides);
        for point in samples(sides[X]).flat_map(|x| samples(sides[T]).map(move |t| [x, t])) {
            let value = formula.value(&point);
            let is_held = value.is_nan() || holds(bounds, value) || may_depend_on_a_signed_zero(&text, point);
            prop_assert!(is_held, "{value} at {point:?} is outside {bounds:?}");
        }
    }

    #[test]
    fn the_parts_of_a_formula_add_up_to_it(
        text in formulas(
            "x t 0.5 2 (-3)",
            "(-A) (A+B) (A-B) (A*B) (A/(2+cos(B))) sin(A) where(t<0.3,A,B) where(A<B,C,A)",
        ),
        point in [-2.0..2.0, -2.0..2.0],
    ) {
        let formula = parse(&text);
        let (own, rest) = formula.split_off(T);
        prop_assert!(!own.uses(X));
        let [own, rest] = [own, rest].map(|part| part.value(&point));
        let error = (own + rest - formula.value(&point)).abs() / (1.0 + own.abs() + rest.abs());
        prop_assert!(error <= ROUNDING, "{error:e}");
    }

    /// These formulas are piecewise linear, so between switches they lie on their chords.
    #[test]
    fn a_formula_bends_only_where_a_switch_changes(
        text in formulas(
            "x x 0.3 (-1.7)",
            "(A+B) (A-B) (1.3*A) abs(A) sign(A) floor(A) ceil(A) round(A) (A%0.71) min(A,B) max(A,B)
             (A<B) (A<=B) (A==B) where(A<B,C,A) where(floor(A),B,C)",
        ),
        middle in -3.0..3.0f64,
        half in 0.01..0.3f64,
    ) {
        let formula = parse(&text);
        let values = |formula: &Formula| [middle - half, middle, middle + half].map(|x| formula.value(&[x]));
        let is_one_piece = formula.switches().iter().map(values).all(|[a, b, c]| a == b && b == c);
        let [a, b, c] = values(&formula);
        prop_assert!(!is_one_piece || (a - 2.0 * b + c).abs() < STRAIGHT, "{a}, {b}, {c}");
    }

    #[test]
    fn rewritten_text_has_the_values_that_it_should(
        text in formulas("x x t 2 2π", "-A A+B A-B A*B A/B A%B A^2 (A)² (A) |A| exp(A) max(A,B) A<B"),
        [x, t] in [-2.0..2.0f64, -2.0..2.0f64],
    ) {
        let mut scope = Scope::default();
        scope.variable("x", X).variable("t", T);
        if let Ok(formula) = scope.parse(&text) {
            let value = formula.value(&[x, t]);
            let negated = parse(&negate(&text).unwrap()).value(&[x, t]);
            let reflected = parse(&reflect(&text, "x").unwrap()).value(&[-x, t]);
            prop_assert!(value.is_nan() || (negated == -value && reflected == value));
        }
    }
}

#[test]
fn bounds_are_tight_where_each_variable_is_used_once() {
    let cases = [
        ("x^2 - t", [-1.0, 2.0], [-1.0, 4.0]),
        ("cos(x)", [1.0, 4.0], [-1.0, 1f64.cos()]),
        ("exp(-1/x^2)", [-1.0, 0.5], [0.0, (-1f64).exp()]),
        ("sqrt(x)", [-1.0, 4.0], [0.0, 2.0]),
        ("x % 2", [2.5, 3.0], [0.5, 1.0]),
        ("(-1)^floor(x)", [0.5, 2.5], [-1.0, 1.0]),
        ("where(x < 0, log(x), 3)", [-2.0, 1.0], [f64::NEG_INFINITY, 3.0]),
        ("sqrt(x) < 1", [-1.0, 0.25], [0.0, 1.0]),
        ("sqrt(x) < 1", [-2.0, -1.0], [0.0, 0.0]),
    ];
    for (text, [low, high], expected) in cases {
        let found = parse(text).bounds(&[Interval::between(low, high), Interval::between(0.0, 1.0)]);
        assert_eq!([found.low, found.high], expected, "{text}");
    }
}

#[test]
fn bounds_are_empty_outside_the_domain() {
    for text in ["1 - sqrt(1 - x^2)", "max(acos(x), 0)", "(-x)^1.5", "where(x > 0, log(-x), 1)"] {
        assert_eq!(parse(text).bounds(&[Interval::between(2.0, 3.0)]), Interval::EMPTY, "{text}");
    }
}

#[test]
fn a_remainder_is_bounded_where_its_quotient_rounds_up() {
    // 0.5/0.1 rounds to 5, but 0.5 is a little less than five times 0.1.
    let bounds = parse("x % 0.1").bounds(&[Interval::between(0.5, 0.55)]);
    assert!(holds(bounds, 0.5 % 0.1) && holds(bounds, 0.51 % 0.1), "{bounds:?}");
}

#[test]
fn the_terms_in_one_variable_alone_are_split_off() {
    let cases = [
        ("0.01*cos(x) + cos(2*pi*t)", "cos(2*pi*t)"),
        ("sin(t)*(1 - cos(x))", "sin(t)"),
        ("-(x - t)/2", "t/2"),
        ("where(t < 1, x + t, x)", "where(t < 1, t, 0)"),
        ("t^2", "t^2"),
        ("1 + x", "0"),
        ("x*t", "0"),
        ("cos(x - t)", "0"),
    ];
    for (text, expected) in cases {
        let (own, _) = parse(text).split_off(T);
        for point in [[0.7, 0.4], [0.7, 1.9]] {
            assert_eq!(own.value(&point), parse(expected).value(&point), "{text}");
        }
    }
}

#[test]
fn each_switch_is_listed_once_and_after_those_inside_it() {
    assert_eq!(parse("sin(x)*exp(t) + abs(-2)").switches(), []);
    let switches = parse("floor(abs(t)) + (t < 0)*x").switches();
    assert_eq!(switches, [parse("t < 0"), parse("floor(abs(t))")]);
}

#[test]
fn the_switches_of_a_long_chain_of_conditions_are_only_a_few_times_its_size() {
    let discs: Vec<_> = (0..500).map(|disc| format!("(hypot(x - {disc}, y) < 0.3)")).collect();
    let mut scope = weakkam_formula::Scope::default();
    let formula =
        scope.variable("x", 0).variable("y", 1).parse(&format!("where({}, -inf, 0)", discs.join("|")));
    let formula = formula.unwrap();
    let growth = format!("{:?}", formula.switches()).len() / format!("{formula:?}").len();
    assert!(growth < 8, "{growth}");
}
