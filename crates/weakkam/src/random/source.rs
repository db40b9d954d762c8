//! u₀ or V from a formula that uses random fields or named arrays.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use weakkam_formula::{Formula, Input, Interval, Program};
use weakkam_solver::{Communicator, Error, Field, Grid, Part, Series, Source};

use super::draws::Random;
use super::field::GaussianField;
use super::outline::{self, filled};

/// The values of a row that are evaluated together.
const RUN: usize = 1 << 12;

/// What a formula can use beside the coordinates and t, and where it is evaluated.
pub(crate) struct Ingredients<'a> {
    pub random: &'a Random,
    /// The named arrays, each with its variable.
    pub arrays: Vec<(usize, Arc<Field>)>,
    pub grid: &'a Grid,
    /// The planes of the slowest axis on which this process has the arrays.
    pub planes: Vec<Range<usize>>,
    pub communicator: &'a Communicator,
}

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
    /// In the coordinates, t, the fields and the arrays.
    formula: Formula,
    grid: Grid,
    random: Random,
    part: Part,
    used: Vec<Used>,
    arrays: Vec<(usize, Arc<Field>)>,
    /// The planes on which the arrays have values.
    planes: Vec<Range<usize>>,
    outline: Formula,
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

    /// Evaluates the formula into `values`. A random field that is not among `fields` is in `values` itself.
    fn evaluate(&self, time: f64, fields: &[(usize, Arc<Field>)], values: &mut [f64]) {
        let grid = &self.grid;
        let program = Program::new(&self.formula);
        let nodes = grid.axes[0].coordinates();
        let rows = values.par_chunks_mut(nodes.len()).enumerate().with_min_len(RUN / nodes.len() + 1);
        rows.for_each_init(Vec::new, |own, (row, values)| {
            let indices = grid.indices(row * nodes.len());
            let plane = indices[grid.dimension() - 1];
            let lacks_arrays = !self.planes.iter().any(|planes| planes.contains(&plane));
            if grid.dimension() > 1 && !self.arrays.is_empty() && lacks_arrays {
                return;
            }
            for (start, values) in (0..).step_by(RUN).zip(values.chunks_mut(RUN)) {
                own.clear();
                own.extend_from_slice(values);
                let input = |variable: usize| match fields
                    .iter()
                    .chain(&self.arrays)
                    .find(|field| field.0 == variable)
                {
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

    fn blank(&self) -> Result<Field, Error> {
        Field::zeros(self.grid.points()).map_err(|cause| Error::new(self.part, cause.to_string()))
    }

    /// The formula at `time`, written over its first random field if it has one. Nothing is kept.
    fn once(&self, time: f64) -> Result<Arc<Field>, Error> {
        let first = self.used.first();
        let mut values = first.map_or_else(|| self.blank(), |used| self.draw(used, time))?;
        if first.is_none_or(|used| self.formula != Formula::variable(used.variable)) {
            let others =
                self.used.iter().skip(1).map(|used| Ok((used.variable, Arc::new(self.draw(used, time)?))));
            self.evaluate(time, &others.collect::<Result<Vec<_>, Error>>()?, &mut values);
        }
        Ok(Arc::new(values))
    }

    /// The formula with a stand-in for each field and array. That of a field is a wave with its range at `time`,
    /// which moves on at each renewal.
    fn outlined(&self, time: f64, communicator: &Communicator) -> Result<Formula, Error> {
        let mut stand_ins = HashMap::new();
        for (index, used) in self.used.iter().enumerate() {
            let range = Interval::around(self.draw(used, time)?.iter().copied());
            let shift = used.renewal.plus(&Formula::constant(index as f64));
            stand_ins.insert(used.variable, outline::wave(&self.grid, range, &shift));
        }
        for (index, (variable, values)) in self.arrays.iter().enumerate() {
            stand_ins.insert(*variable, outline::of_array(values, index, &self.grid, communicator)?);
        }
        Ok(self
            .formula
            .substituted(|variable| stand_ins.get(&variable).cloned().unwrap_or(Formula::variable(variable))))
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
        let mut values = self.blank()?;
        self.evaluate(time, &fields, &mut values);
        Ok(Arc::new(values))
    }

    fn is_same(&self, time: f64, other: f64) -> bool {
        time == other
            || !self.uses_time()
                && self.used.iter().all(|used| used.renewal_at(time) == used.renewal_at(other))
    }

    fn fields(&self) -> usize {
        let spare = if self.used.is_empty() { 0 } else { GaussianField::spare_fields(&self.grid) };
        self.used.len() + usize::from(self.uses_time()) + spare
    }
}

/// `formula`, which is this `part` of a problem that begins at `start`, on the nodes. Unless it changes in time, that is
/// one array. All processes call this together.
pub(crate) fn drawn_source(
    formula: &Formula,
    part: Part,
    ingredients: &Ingredients<'_>,
    start: f64,
) -> Result<Source, Error> {
    let Ingredients { random, grid, communicator, .. } = *ingredients;
    let t = grid.dimension();
    let used = |(variable, field): (usize, &GaussianField)| {
        let renewal = |every: f64| filled("floor(a/b)", &[&Formula::variable(t), &Formula::constant(every)]);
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
        arrays: ingredients.arrays.iter().filter(|array| formula.uses(array.0)).cloned().collect(),
        planes: ingredients.planes.clone(),
        outline: Formula::constant(0.0),
    };
    let changes = drawn.uses_time() || drawn.used.iter().any(|used| used.field.renew.is_some());
    if part == Part::Initial || !changes {
        return drawn.once(start).map(Source::Array);
    }
    Ok(Source::Series(Arc::new(Drawn { outline: drawn.outlined(start, communicator)?, ..drawn })))
}
