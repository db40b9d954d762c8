//! `[method]`.

use weakkam_formula::Scope;
use weakkam_solver::{Convolution, Method, Precision, Scheme, Short, Step};

use super::value::Section;
use crate::error::Error;

pub(super) fn method(section: &Section<'_>, scope: &Scope, step: Step) -> Result<Method, Error> {
    let named = Scheme::ALL.iter().map(|&scheme| (scheme.name, Some(scheme)));
    let schemes: Vec<_> = std::iter::once(("auto", None)).chain(named).collect();
    Ok(Method {
        scheme: section.read("scheme", |key| key.word(&schemes))?.flatten(),
        subgrid: section.read("subgrid", |key| key.flag())?,
        convolution: convolution(section, scope)?,
        step,
        precision: precision(section)?.unwrap_or_default(),
    })
}

/// Reads `convolution` and its `eta`.
fn convolution(section: &Section<'_>, scope: &Scope) -> Result<Convolution, Error> {
    let names =
        [("auto", Convolution::Auto), ("blocks", Convolution::Blocks(0.0)), ("naive", Convolution::Naive)];
    let convolution = section.read("convolution", |key| key.word(&names))?.unwrap_or_default();
    let Some(key) = section.get("eta") else { return Ok(convolution) };
    match (key.number(scope)?, convolution) {
        (0.0, _) => Ok(convolution),
        (eta, _) if eta < 0.0 => Err(key.error(format!("must not be negative, but is {}", Short(eta)))),
        (eta, Convolution::Blocks(_)) => Ok(Convolution::Blocks(eta)),
        _ => Err(key.labelled(
            "is not 0, which needs the convolution \"blocks\"",
            "set method.convolution = \"blocks\"",
        )),
    }
}

/// The `precision` of `[method]` or of `[output]`.
pub(super) fn precision(section: &Section<'_>) -> Result<Option<Precision>, Error> {
    section.read("precision", |key| key.word(&[("double", Precision::Double), ("single", Precision::Single)]))
}
