//! `[random]` and `[ensemble]`.

use weakkam_formula::{Formula, Scope};
use weakkam_solver::{Grid, Short};

use super::document::{Entry, Value};
use super::grid::{components, has_a_meaning};
use super::value::{Key, Section};
use crate::error::Error;
use crate::random::{GaussianField, Random};

pub(super) const MOST_MEMBERS: u64 = 1_000_000_000;
const MOST_NAMES: usize = 100;
const KINDS: [&str; 3] = ["uniform", "normal", "spectrum"];

/// The two numbers of a distribution, which are `what`.
fn pair(key: &Key<'_>, scope: &Scope, what: &str) -> Result<[f64; 2], Error> {
    match key.as_list().as_deref() {
        Some([first, second]) => Ok([first.number(scope)?, second.number(scope)?]),
        _ => Err(key.error(format!("must be a list of two numbers, {what}"))),
    }
}

/// The number of this `name`, unless `section` is that of a field.
fn number(name: &str, section: &Section<'_>, scope: &Scope, random: &Random) -> Result<Option<f64>, Error> {
    let draw = random.stream(name, 0).single();
    if let Some(key) = section.get("uniform") {
        return match pair(&key, scope, "the least and the greatest")? {
            [low, high] if low <= high => Ok(Some(low + (high - low) * draw.uniform())),
            _ => Err(key.error("must have its least value first")),
        };
    }
    section.read("normal", |key| match pair(&key, scope, "the mean and the deviation")? {
        [mean, deviation] if deviation >= 0.0 => Ok(mean + deviation * draw.normal()),
        [_, deviation] => {
            Err(key.error(format!("has the deviation {}, which is negative", Short(deviation))))
        }
    })
}

/// A spectrum, in the components of k and then |k| as variable 6. A job's own names keep their meaning.
fn spectrum(key: &Key<'_>, numbers: &Scope, grid: &Grid) -> Result<Formula, Error> {
    let names = components("k", grid.dimension());
    let mut scope = numbers.clone();
    let variables = names.iter().map(String::as_str).zip(0..).chain([("k", 6)]);
    for (name, index) in variables.filter(|(name, _)| !numbers.has(name)) {
        scope.variable(name, index);
    }
    let spectrum = key.formula(
        &scope,
        &format!("A spectrum is a formula in k, which is |k|, or in {}.", names.join(", ")),
    )?;

    let is_uneven = |mode: i32| {
        let mut k = [0.0; 7];
        for ((k, axis), stride) in k.iter_mut().zip(&grid.axes).zip([1, 2, 3, 5, 7, 11]) {
            *k = f64::from((mode * stride + stride / 2) % 17 - 8) * std::f64::consts::PI / axis.length();
        }
        k[6] = k.iter().map(|k| k * k).sum::<f64>().sqrt();
        let opposite: [f64; 7] = std::array::from_fn(|index| if index < 6 { -k[index] } else { k[6] });
        let [here, there] = [k, opposite].map(|k| spectrum.value(&k));
        (here - there).abs() > 1e-9 * (here.abs() + there.abs())
    };
    if spectrum.uses_other_than(6) && (0..17).any(is_uneven) {
        return Err(
            key.labelled("must be the same at k and at −k", "a real field has both alike; use k, or abs(kx)")
        );
    }
    Ok(spectrum)
}

fn seed(key: &Key<'_>, scope: &Scope) -> Result<u64, Error> {
    match key.item.value {
        // A formula would round one that is this large.
        Value::Whole(seed @ 0..) => Ok(seed as u64),
        _ => key.whole(scope, 0, 1 << 53).map(|seed| seed as u64),
    }
}

/// Reads both tables, and draws the numbers. Returns them, and `constants` with those added.
pub(super) fn random(
    root: &Section<'_>,
    ensemble: &Section<'_>,
    constants: &Scope,
    grid: &Grid,
) -> Result<(Random, Scope), Error> {
    let [members, member] = ensemble.either("members", "member")?;
    let whole = |key: Option<Key<'_>>, least: i64| {
        key.map(|key| key.whole(constants, least, MOST_MEMBERS).map(|count| count as u64)).transpose()
    };
    let mut random = Random {
        seed: ensemble.read("seed", |key| seed(&key, constants))?.unwrap_or(0),
        members: whole(members, 1)?,
        member: whole(member, 0)?,
        ..Random::default()
    };
    let mut scope = constants.clone();
    let Some(table) = root.get("random") else { return Ok((random, scope)) };
    // By name, so that the order in which they are written means nothing.
    let mut entries: Vec<&Entry> = table.table()?.0.iter().collect();
    entries.sort_by_key(|entry| &entry.key);
    if entries.len() > MOST_NAMES {
        return Err(table.error(format!("has more entries than the limit of {MOST_NAMES}")));
    }
    let mut fields = Vec::new();
    for Entry { key: name, place, item } in entries {
        if has_a_meaning(name) || constants.has(name) {
            let label = "it already has a meaning, or is not a plain name";
            return Err(Error::at(place, format!("`{name}` cannot name something random"), label));
        }
        let key = Key { path: format!("random.{name}"), item };
        let examples = "such as { uniform = [1, 2] }, { normal = [0, 1] } or { spectrum = \"k^-4\" }";
        let wrong = || key.labelled("must have one of the keys uniform, normal and spectrum", examples);
        key.table().map_err(|_| wrong())?;
        let section = key.section(&[&KINDS[..], &["renew"]].concat())?;
        if KINDS.iter().filter_map(|kind| section.get(kind)).count() != 1 {
            return Err(wrong());
        }
        match (number(name, &section, constants, &random)?, section.get("renew")) {
            (Some(_), Some(renew)) => {
                return Err(renew.error("is for a field; a number is drawn once for each member"));
            }
            (Some(value), None) => {
                scope.constant(name, value);
                random.numbers.push((name.clone(), value));
            }
            (None, _) => fields.push((name, section)),
        }
    }
    for (name, section) in fields {
        random.fields.push(GaussianField {
            name: name.clone(),
            spectrum: spectrum(&section.require("spectrum", "\"k^-4\"")?, &scope, grid)?,
            renew: section.read("renew", |key| key.positive(constants))?,
        });
    }
    Ok((random, scope))
}
