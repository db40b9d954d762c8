//! A Gaussian field Σ c(k)·exp(i k·x), with E|c(k)|² given by its spectrum.
//!
//! For each kx ≥ 0, a sheet of coefficients is drawn and transformed along the other axes. Its values go into the
//! rows of the field itself, and last each row is transformed along x. So a field needs no second one.
//!
//! Where kx is its own opposite, the sheet is drawn with twice the variance and only its real part is kept. That
//! pairs each c(k) with the conjugate at −k, on the highest modes too.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::sync::Arc;

use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use weakkam_formula::{Formula, Input, Program};
use weakkam_solver::{Axis, Field, Grid, Short};

use super::stream::Stream;

/// The sheets that are made together have about this many values, and are at least so many as fill two cache
/// lines of each row.
const VALUES_TOGETHER: usize = 1 << 20;
const FEWEST_SHEETS: usize = 8;
/// The least work that is worth a task.
const TASK: usize = 1 << 14;

thread_local! {
    /// They keep their plans, which small members would otherwise spend their time on.
    static PLANNERS: RefCell<(FftPlanner<f64>, RealFftPlanner<f64>)> =
        RefCell::new((FftPlanner::new(), RealFftPlanner::new()));
}

/// A field as a job asks for it.
#[derive(Debug, Clone)]
pub(crate) struct GaussianField {
    pub name: String,
    /// In the components of k, and then |k| as variable 6.
    pub spectrum: Formula,
    /// The time after which it is drawn afresh.
    pub renew: Option<f64>,
}

/// The modes along one axis. An open axis is half of a periodic one.
#[derive(Clone, Copy)]
struct Modes {
    axis: Axis,
    count: usize,
    period: f64,
}

impl Modes {
    fn new(axis: &Axis) -> Self {
        let copies = if axis.is_periodic() { 1 } else { 2 };
        Self { axis: *axis, count: copies * axis.cells(), period: copies as f64 * axis.length() }
    }

    /// The wave number at this place of a transform. The highest is positive.
    fn number(&self, index: usize) -> i64 {
        if 2 * index <= self.count { index as i64 } else { index as i64 - self.count as i64 }
    }

    fn wave(&self, number: i64) -> f64 {
        TAU * number as f64 / self.period
    }

    /// The phase of a mode at the first node, in turns.
    fn turns(&self, number: i64) -> f64 {
        number as f64 * (self.axis.lower / self.period)
    }

    fn is_own_opposite(&self, index: usize) -> bool {
        index == 0 || 2 * index == self.count
    }
}

/// One draw of a field on one grid.
struct Drawing {
    spectrum: Program,
    stream: Stream,
    modes: Vec<Modes>,
}

impl Drawing {
    /// Draws the `coefficients` along `axis` that have the wave `numbers` along the others. Along x only those
    /// with kx ≥ 0 are wanted. The stream has them by rising |k|, so a finer grid only adds to them.
    fn draw_line(
        &self,
        axis: usize,
        numbers: [i64; 6],
        coefficients: &mut [Complex64],
    ) -> Result<bool, String> {
        let line = self.modes[axis];
        let others = || self.modes.iter().zip(numbers);
        let across: f64 = others().map(|(modes, number)| modes.wave(number).powi(2)).sum();
        let waves: Vec<f64> = (0..coefficients.len()).map(|index| line.wave(line.number(index))).collect();
        let sizes: Vec<f64> = waves.iter().map(|wave| (across + wave * wave).sqrt()).collect();
        let input = |variable: usize| match self.modes.get(variable) {
            _ if variable == axis => Input::Row(&waves),
            Some(modes) => Input::Scalar(modes.wave(numbers[variable])),
            None => Input::Row(&sizes),
        };
        let mut variances = vec![0.0; waves.len()];
        self.spectrum.run(&input, &mut variances);
        if across == 0.0 {
            variances[0] = 0.0;
        }
        if let Some(at) = variances.iter().position(|variance| !(0.0..f64::INFINITY).contains(variance)) {
            let [variance, size] = [variances[at], sizes[at]].map(Short);
            return Err(format!("is {variance} at k = {size}; it must be finite, and not negative"));
        }

        // In the stream the numbers run 0, 1, −1, 2, −2…, or along x 0, 1, 2….
        let index_at = |place: usize| match axis {
            0 => place,
            _ if place % 2 == 1 => place.div_ceil(2),
            _ => (line.count - place / 2) % line.count,
        };
        coefficients.fill(Complex64::ZERO);
        let Some(last) = (0..variances.len()).rfind(|&place| variances[index_at(place)] > 0.0) else {
            return Ok(false);
        };
        let turns: f64 = others().map(|(modes, number)| modes.turns(number)).sum();
        let mut draws = self.stream.line(numbers);
        for index in (0..=last).map(index_at) {
            let along_x = if axis == 0 { index } else { numbers[0] as usize };
            let variance = variances[index] * if self.modes[0].is_own_opposite(along_x) { 2.0 } else { 1.0 };
            let [re, im] = draws.draw().gaussian(variance, turns + line.turns(line.number(index)));
            coefficients[index] = Complex64::new(re, im);
        }
        Ok(true)
    }

    /// For one kx, the sum over the modes of the axes from y to `axis`, at their nodes. It is empty if it is 0.
    fn sheet(
        &self,
        axis: usize,
        numbers: [i64; 6],
        transforms: &[Arc<dyn Fft<f64>>],
    ) -> Result<Vec<Complex64>, String> {
        let modes = self.modes[axis];
        let transform = &transforms[axis - 1];
        if axis == 1 {
            let mut line = vec![Complex64::ZERO; modes.count];
            if !self.draw_line(1, numbers, &mut line)? {
                return Ok(Vec::new());
            }
            transform.process(&mut line);
            line.truncate(modes.axis.points);
            line.shrink_to_fit();
            return Ok(line);
        }
        let layer = |index: usize| {
            let mut numbers = numbers;
            numbers[axis] = modes.number(index);
            self.sheet(axis - 1, numbers, transforms)
        };
        let layers: Vec<_> = (0..modes.count).into_par_iter().map(layer).collect();
        let layers = layers.into_iter().collect::<Result<Vec<_>, _>>()?;
        let inner = layers.iter().map(Vec::len).max().unwrap_or(0);
        let mut sheet = vec![Complex64::ZERO; inner * modes.axis.points];
        let mut line = vec![Complex64::ZERO; modes.count];
        let mut scratch = vec![Complex64::ZERO; transform.get_inplace_scratch_len()];
        for within in 0..inner {
            for (value, layer) in line.iter_mut().zip(&layers) {
                *value = layer.get(within).copied().unwrap_or_default();
            }
            transform.process_with_scratch(&mut line, &mut scratch);
            sheet[within..].iter_mut().step_by(inner).zip(&line).for_each(|(to, value)| *to = *value);
        }
        Ok(sheet)
    }

    /// Stores the coefficient of the mode `index` along x in its `row`. One that is real takes one place.
    fn pack(&self, row: &mut [f64], index: usize, coefficient: Complex64) {
        row[(2 * index).saturating_sub(1)] = coefficient.re;
        if !self.modes[0].is_own_opposite(index) {
            row[2 * index] = coefficient.im;
        }
    }

    /// Fills each of `rows` with its coefficients along x.
    fn draw_rows(&self, rows: &mut [f64]) -> Result<(), String> {
        let width = self.modes[0].count;
        let count = width / 2 + 1;
        if self.modes.len() == 1 {
            let mut line = vec![Complex64::ZERO; count];
            self.draw_line(0, [0; 6], &mut line)?;
            line.into_iter().enumerate().for_each(|(index, value)| self.pack(rows, index, value));
            return Ok(());
        }
        let plan =
            |modes: &Modes| PLANNERS.with_borrow_mut(|planners| planners.0.plan_fft_inverse(modes.count));
        let transforms: Vec<_> = self.modes[1..].iter().map(plan).collect();
        let together = (VALUES_TOGETHER / (rows.len() / width)).max(FEWEST_SHEETS);
        for first in (0..count).step_by(together) {
            let sheet =
                |index: usize| self.sheet(self.modes.len() - 1, [index as i64, 0, 0, 0, 0, 0], &transforms);
            let sheets: Vec<_> = (first..count.min(first + together)).into_par_iter().map(sheet).collect();
            let sheets = sheets.into_iter().collect::<Result<Vec<_>, _>>()?;
            let drawn: Vec<_> = (first..).zip(&sheets).filter(|(_, sheet)| !sheet.is_empty()).collect();
            rows.par_chunks_mut(width).enumerate().with_min_len(TASK / together + 1).for_each(|(at, row)| {
                drawn.iter().for_each(|&(index, sheet)| self.pack(row, index, sheet[at]));
            });
        }
        Ok(())
    }

    /// Replaces the coefficients in each of `rows` by the values that they give.
    fn transform_rows(&self, rows: &mut [f64], transform: &dyn ComplexToReal<f64>) {
        let modes = self.modes[0];
        let room = || (transform.make_input_vec(), transform.make_scratch_vec());
        let rows = rows.par_chunks_mut(modes.count).with_min_len(TASK / modes.count + 1);
        rows.for_each_init(room, |(coefficients, scratch), row| {
            for (index, coefficient) in coefficients.iter_mut().enumerate() {
                let imaginary = if modes.is_own_opposite(index) { 0.0 } else { row[2 * index] };
                *coefficient = Complex64::new(row[(2 * index).saturating_sub(1)], imaginary);
            }
            transform.process_with_scratch(coefficients, row, scratch).expect("the lengths are the plan's");
        });
    }
}

impl GaussianField {
    /// The fields of memory that drawing one takes beside itself.
    pub fn spare_fields(grid: &Grid) -> usize {
        if grid.axes[0].is_periodic() { 0 } else { 2 }
    }

    /// The bytes of the sheets that are held together while one is drawn.
    pub fn sheet_bytes(grid: &Grid) -> usize {
        let sheet = grid.points() / grid.axes[0].points;
        size_of::<Complex64>() * VALUES_TOGETHER.max(FEWEST_SHEETS * sheet).min(grid.points())
    }

    /// Its values on `grid`.
    pub fn draw(&self, grid: &Grid, stream: Stream) -> Result<Field, String> {
        let modes: Vec<_> = grid.axes.iter().map(Modes::new).collect();
        let width = modes[0].count;
        let points = grid.axes[0].points;
        let drawing = Drawing { spectrum: Program::new(&self.spectrum), stream, modes };
        let allocate = |len: usize| {
            Field::zeros(len).map_err(|cause| format!("no memory for random.{}: {cause}", self.name))
        };
        let mut rows = allocate(grid.points() / points * width)?;
        drawing.draw_rows(&mut rows).map_err(|fault| format!("random.{}.spectrum {fault}", self.name))?;
        drawing.transform_rows(
            &mut rows,
            &*PLANNERS.with_borrow_mut(|planners| planners.1.plan_fft_inverse(width)),
        );
        if width == points {
            return Ok(rows);
        }
        let mut field = allocate(grid.points())?;
        field
            .par_chunks_mut(points)
            .zip(rows.par_chunks(width))
            .for_each(|(to, row)| to.copy_from_slice(&row[..points]));
        Ok(field)
    }
}
