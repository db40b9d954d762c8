//! `[equation]`.

use weakkam_formula::{Formula, Scope};
use weakkam_solver::{AXIS_NAMES, Kinetic, Law, Short};
use weakkam_store::ArrayFile;

use super::array_table::{ARRAY_KEYS, TIMING_KEYS, array_file};
use super::document::Value;
use super::grid::components;
use super::named::NamedArray;
use super::value::{Key, Section};
use super::written::Job;
use crate::error::Error;
use crate::random::GaussianField;

/// V or u₀, before any array is read.
#[derive(Debug, Clone)]
pub(crate) enum Input {
    Formula(Formula),
    Array(ArrayFile),
    /// A formula that uses random fields or named arrays, and so has values only on the nodes.
    Drawn(Formula),
}

impl Input {
    /// Whether it is a formula in the field or the array that has this `variable`.
    pub fn uses(&self, variable: usize) -> bool {
        matches!(self, Self::Drawn(formula) if formula.uses(variable))
    }
}

/// The scope of a function of position and time, and its variables in words.
pub(crate) fn space_scope(constants: &Scope, dimension: usize) -> (Scope, String) {
    let mut scope = constants.clone();
    for (index, name) in AXIS_NAMES[..dimension].iter().chain(&["t"]).enumerate() {
        scope.variable(name, index);
    }
    let noun = if dimension == 1 { "axis" } else { "axes" };
    (scope, format!("This grid has the {noun} {}; time is t.", AXIS_NAMES[..dimension].join(", ")))
}

/// A formula in the coordinates, t, the random `fields` and the `named` arrays.
fn formula(
    key: &Key<'_>,
    constants: &Scope,
    dimension: usize,
    fields: &[GaussianField],
    named: &[NamedArray],
) -> Result<Input, Error> {
    let (mut scope, variables) = space_scope(constants, dimension);
    let numbered = || (dimension + 1..).zip(fields);
    for (variable, field) in numbered() {
        scope.variable(&field.name, variable);
    }
    for array in named {
        scope.variable(&array.name, array.variable);
    }
    let formula = key.formula(&scope, &variables)?;
    let used: Vec<_> =
        numbered().filter(|&(variable, _)| formula.uses(variable)).map(|(_, field)| field).collect();
    if let Some(field) = used.iter().find(|field| field.renew.is_some() && key.path == "equation.initial") {
        return Err(
            key.error(format!("cannot use `{}`, which is renewed; only the potential can", field.name))
        );
    }
    let is_on_nodes = !used.is_empty() || named.iter().any(|array| formula.uses(array.variable));
    Ok(if is_on_nodes { Input::Drawn(formula) } else { Input::Formula(formula) })
}

pub(super) fn input(
    job: &Job,
    key: &Key<'_>,
    constants: &Scope,
    dimension: usize,
    fields: &[GaussianField],
    named: &[NamedArray],
) -> Result<Input, Error> {
    if !matches!(key.item.value, Value::Table(_)) {
        return formula(key, constants, dimension, fields, named);
    }
    let timed: &[&str] = if key.path == "equation.potential" { &TIMING_KEYS } else { &[] };
    array_file(job, &key.section(&[&ARRAY_KEYS, timed].concat())?, constants, dimension).map(Input::Array)
}

/// K or K* as a job gives it.
enum Form {
    /// A term for each axis, in variable 0.
    PerAxis(Vec<Formula>),
    /// One formula, with the component along axis `i` as variable `i`.
    Whole(Formula),
}

/// Reads `key` as the function `name` of the vector `letter`. In `scope` its components are variables 1, 2, ….
fn form(key: &Key<'_>, name: &str, letter: &str, mut scope: Scope, dimension: usize) -> Result<Form, Error> {
    let names = components(letter, dimension).join(", ");
    let variables = format!("{name} is a formula in {letter}, for one axis, or in {names}.");
    scope.variable(letter, 0);
    let formulas = key.per_axis(dimension, |key| key.formula(&scope, &variables))?;
    let is_named = formulas.iter().any(|formula| formula.uses_other_than(0));
    if !is_named || dimension == 1 {
        let term = |formula: &Formula| formula.substituted(|_| Formula::variable(0));
        return Ok(Form::PerAxis(formulas.iter().map(term).collect()));
    }
    if formulas[0].uses(0) || key.as_list().is_some() {
        let advice = format!("use {letter} for each axis, or one formula in {names} for all");
        return Err(key.labelled("mixes two forms", advice));
    }
    Ok(Form::Whole(formulas[0].substituted(|index| Formula::variable(index - 1))))
}

pub(super) fn kinetic(section: &Section<'_>, constants: &Scope, dimension: usize) -> Result<Kinetic, Error> {
    let mut scope = constants.clone();
    let per_axis =
        |terms: Vec<Formula>, law: fn(Formula) -> Law| Kinetic::PerAxis(terms.into_iter().map(law).collect());
    Ok(match section.either("kinetic", "lagrangian")? {
        [Some(key), _] => {
            // A job's own constant px keeps its meaning.
            for (name, index) in
                components("p", dimension).iter().zip(1..).filter(|(name, _)| !constants.has(name))
            {
                scope.variable(name, index);
            }
            match form(&key, "K", "p", scope, dimension)? {
                Form::PerAxis(terms) => per_axis(terms, Law::Hamiltonian),
                Form::Whole(formula) => Kinetic::of_momenta(formula, dimension),
            }
        }
        [_, Some(key)] => {
            for (name, index) in components("v", dimension).iter().zip(1..) {
                scope.variable(name, index);
            }
            match form(&key, "K*", "v", scope, dimension)? {
                Form::PerAxis(terms) => per_axis(terms, Law::Lagrangian),
                Form::Whole(formula) => Kinetic::Coupled(formula),
            }
        }
        _ => {
            let term = scope.variable("p", 0).parse("p^2/2").expect("the default is a formula");
            per_axis(vec![term; dimension], Law::Hamiltonian)
        }
    })
}

pub(super) fn viscosity(section: &Section<'_>, scope: &Scope) -> Result<f64, Error> {
    let checked = |key: Key<'_>| match key.number(scope)? {
        viscosity if (0.0..=1e100).contains(&viscosity) => Ok(viscosity),
        other => Err(key.error(format!("must be from 0 to 1e100, not {}", Short(other)))),
    };
    Ok(section.read("viscosity", checked)?.unwrap_or(0.0))
}
