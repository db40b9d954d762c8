//! The way on from a concave K: the keys of the convex problem that w = −u solves.
//!
//! Minus ∂u/∂t + K(∇u + P) + V = 0 is ∂w/∂t + K̃(∇w − P) − V = 0 with K̃(q) = −K(−q), and viscosity
//! solutions go to viscosity solutions. A concave Lagrangian L stands for K(p) = min of p·v − L(v),
//! so that of K̃ is −L(v): paths are the same in both problems.

use toml::Value;
use weakkam_formula::{negate, reflect};
use weakkam_solver::AXIS_NAMES;

use super::document::Table;
use super::grid::components;

/// A number, a formula or a list of them, with `change` made to the text of each formula and each
/// number negated. `None` for anything else.
fn negated_by(value: &Value, change: &impl Fn(&str) -> Option<String>) -> Option<Value> {
    match value {
        Value::Integer(number) => Some(number.saturating_neg().into()),
        Value::Float(number) => Some((0.0 - number).into()),
        Value::String(text) => change(text).map(Value::String),
        Value::Array(items) => {
            items.iter().map(|item| negated_by(item, change)).collect::<Option<_>>().map(Value::Array)
        }
        _ => None,
    }
}

fn negated(value: &Value) -> Option<Value> {
    negated_by(value, &|text| negate(text).ok())
}

/// −K(−p), in a job whose own constants pass `is_constant`.
fn negated_and_reflected(kinetic: &Value, is_constant: impl Fn(&str) -> bool) -> Option<Value> {
    let momenta: Vec<_> =
        components("p", AXIS_NAMES.len()).into_iter().filter(|name| !is_constant(name)).collect();
    negated_by(kinetic, &|text| {
        let reflected = reflect(&negate(text).ok()?, "p").ok()?;
        momenta.iter().try_fold(reflected, |text, name| reflect(&text, name).ok())
    })
}

/// `effective.shifts`, as a list or as a range, with each P negated.
fn negated_shifts(shifts: &Value) -> Option<Value> {
    let Value::Table(range) = shifts else { return negated(shifts) };
    let mut range = range.clone();
    for end in ["from", "to"] {
        let value = range.get_mut(end)?;
        *value = negated(value)?;
    }
    Some(Value::Table(range))
}

/// What to tell the author of the job in `table`, whose K is concave.
pub(super) fn notes(table: &Table) -> Vec<String> {
    let find = |path: &str| table.find(path).map(|item| item.to_toml());
    let is_constant = |name: &str| find(&format!("constants.{name}")).is_some();
    let mut keys = String::from(
        "K is concave, so w = −u solves a convex problem; solve that, and negate the result. Under [equation], set",
    );
    let mut arrays = Vec::new();
    for key in ["kinetic", "lagrangian", "shift", "potential", "initial"] {
        let Some(old) = find(&format!("equation.{key}")) else { continue };
        let new = if key == "kinetic" { negated_and_reflected(&old, is_constant) } else { negated(&old) };
        match new {
            Some(new) if new == old => {}
            Some(new) => keys.push_str(&format!("\n{key} = {new}")),
            None => arrays.push(format!("the array that equation.{key} reads must be negated too")),
        }
    }
    let shifts = find("effective.shifts").as_ref().and_then(negated_shifts).map(|shifts| {
        format!("H̄ at P is minus that problem's at −P. Under [effective], set\nshifts = {shifts}")
    });
    [keys].into_iter().chain(arrays).chain(shifts).collect()
}
