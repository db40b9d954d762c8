//! u₀ or V from a formula that uses random fields.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use weakkam_formula::{Formula, Input, Interval, Program, Scope};
use weakkam_solver::{Error, Field, Grid, Part, Series, Source};

use super::draws::Random;
use super::field::GaussianField;

/// The values of a row that are evaluated together.
const RUN: usize = 1 << 12;

/// A field that a formula uses.
#[derive(Debug)]
struct Used {
    field: GaussianField,
    variable: usize,
    /// The number of its renewal, as a formula in t.
    renewal: Formula,
    /// The latest draw with its renewal, if it may be needed again.
    kept: Mutex<Option<(i64, Arc<Field>)>>,
}

#[derive(Debug)]
struct Drawn {
    /// In the coordinates, t and the fields.
    formula: Formula,
    grid: Grid,
    random: Random,
    part: Part,
    used: Vec<Used>,
    outline: Formula,
}

/// `text` in a and b, with these in their place.
fn filled(text: &str, parts: [&Formula; 2]) -> Formula {
    let formula = Scope::default().variable("a", 0).variable("b", 1).parse(text).expect("it is a formula");
    formula.substituted(|index| parts[index].clone())
}

impl Used {
    fn renewal_at(&self, time: f64) -> i64 {
        self.renewal.value(&[time; 7]) as i64
    }
}

impl Drawn {
    fn uses_time(&self) -> bool {
        self.formula.uses(self.grid.dimension())
    }

    fn draw(&self, used: &Used, time: f64) -> Result<Field, Error> {
        let stream = self.random.stream(&used.field.name, used.renewal_at(time));
        used.field.draw(&self.grid, stream).map_err(|message| Error::new(self.part, message))
    }

    /// The field at `time`. Its last draw is kept, and used again until the field is renewed.
    fn kept(&self, used: &Used, time: f64) -> Result<Arc<Field>, Error> {
        let renewal = used.renewal_at(time);
        let lock = || used.kept.lock().expect("no holder panics");
        let kept = lock().take().filter(|kept| kept.0 == renewal);
        let field = kept.map_or_else(|| self.draw(used, time).map(Arc::new), |kept| Ok(kept.1))?;
        *lock() = Some((renewal, field.clone()));
        Ok(field)
    }

    /// Evaluates the formula into `values`. A field that is not among `fields` is the one in `values` itself.
    fn evaluate(&self, time: f64, fields: &[(usize, Arc<Field>)], values: &mut [f64]) {
        let grid = &self.grid;
        let program = Program::new(&self.formula);
        let nodes = grid.axes[0].coordinates();
        let rows = values.par_chunks_mut(nodes.len()).enumerate().with_min_len(RUN / nodes.len() + 1);
        rows.for_each_init(Vec::new, |own, (row, values)| {
            let indices = grid.indices(row * nodes.len());
            for (start, values) in (0..).step_by(RUN).zip(values.chunks_mut(RUN)) {
                own.clear();
                own.extend_from_slice(values);
                let input = |variable: usize| match fields.iter().find(|field| field.0 == variable) {
                    Some((_, field)) => Input::Row(&field[row * nodes.len() + start..]),
                    None if variable == 0 => Input::Row(&nodes[start..]),
                    None if variable < grid.dimension() => {
                        Input::Scalar(grid.axes[variable].at(indices[variable] as f64))
                    }
                    None if variable == grid.dimension() => Input::Scalar(time),
                    None => Input::Row(own),
                };
                program.run(&input, values);
            }
        });
    }

    /// The formula at `time`, written over its first field. Nothing is kept.
    fn once(&self, time: f64) -> Result<Arc<Field>, Error> {
        let mut values = self.draw(&self.used[0], time)?;
        if self.formula != Formula::variable(self.used[0].variable) {
            let others =
                self.used[1..].iter().map(|used| Ok((used.variable, Arc::new(self.draw(used, time)?))));
            self.evaluate(time, &others.collect::<Result<Vec<_>, Error>>()?, &mut values);
        }
        Ok(Arc::new(values))
    }

    /// The formula with a wave in place of each field. It has the range of that field at `time`, and moves on at
    /// each renewal.
    fn outlined(&self, time: f64) -> Result<Formula, Error> {
        let axes = self.grid.axes.iter().enumerate();
        let phase = axes.fold(Formula::constant(0.0), |phase, (axis, line)| {
            phase.plus(&Formula::variable(axis).times(&Formula::constant(TAU / line.length())))
        });
        let mut waves = Vec::new();
        for (index, used) in self.used.iter().enumerate() {
            let range = Interval::around(self.draw(used, time)?.iter().copied());
            let wave =
                filled("sin(a + 2.4*b)", [&phase, &used.renewal.plus(&Formula::constant(index as f64))]);
            let scaled = wave.times(&Formula::constant(0.5 * range.width()));
            waves.push((used.variable, scaled.plus(&Formula::constant(range.middle()))));
        }
        let wave = |variable: usize| waves.iter().find(|wave| wave.0 == variable).map(|wave| wave.1.clone());
        Ok(self.formula.substituted(|variable| wave(variable).unwrap_or(Formula::variable(variable))))
    }
}

impl Series for Drawn {
    fn outline(&self) -> &Formula {
        &self.outline
    }

    fn at(&self, time: f64) -> Result<Arc<Field>, Error> {
        if !self.uses_time() {
            return self.once(time);
        }
        let fields = self.used.iter().map(|used| Ok((used.variable, self.kept(used, time)?)));
        let fields = fields.collect::<Result<Vec<_>, Error>>()?;
        let mut values =
            Field::zeros(self.grid.points()).map_err(|cause| Error::new(self.part, cause.to_string()))?;
        self.evaluate(time, &fields, &mut values);
        Ok(Arc::new(values))
    }

    fn is_same(&self, time: f64, other: f64) -> bool {
        time == other
            || !self.uses_time()
                && self.used.iter().all(|used| used.renewal_at(time) == used.renewal_at(other))
    }

    fn fields(&self) -> usize {
        self.used.len() + usize::from(self.uses_time()) + GaussianField::spare_fields(&self.grid)
    }
}

/// `formula`, which is this `part` of a problem that begins at `start`, with its fields drawn on `grid`.
pub(crate) fn drawn_source(
    formula: &Formula,
    part: Part,
    random: &Random,
    grid: &Grid,
    start: f64,
) -> Result<Source, Error> {
    let t = grid.dimension();
    let used = |(variable, field): (usize, &GaussianField)| {
        let renewal = |every: f64| filled("floor(a/b)", [&Formula::variable(t), &Formula::constant(every)]);
        Used {
            field: field.clone(),
            variable,
            renewal: field.renew.map_or(Formula::constant(0.0), renewal),
            kept: Mutex::default(),
        }
    };
    let fields = (t + 1..).zip(&random.fields).filter(|&(variable, _)| formula.uses(variable));
    let drawn = Drawn {
        formula: formula.clone(),
        grid: grid.clone(),
        random: random.clone(),
        part,
        used: fields.map(used).collect(),
        outline: Formula::constant(0.0),
    };
    let changes = drawn.uses_time() || drawn.used.iter().any(|used| used.field.renew.is_some());
    if part == Part::Initial || !changes {
        return drawn.once(start).map(Source::Array);
    }
    Ok(Source::Series(Arc::new(Drawn { outline: drawn.outlined(start)?, ..drawn })))
}
