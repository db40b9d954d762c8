//! A new u for a [`Simulation`], from an array that is read as a job's initial data would be.

use weakkam_solver::Field;
use weakkam_store::{ArrayFile, InMemory};

use super::march::Simulation;
use crate::error::Error;

impl Simulation {
    /// Replaces u by `array`, whose labels and attributes mean what a netCDF file's do. Returns the doubts about
    /// it. If it is refused, u stays as it was.
    #[doc(hidden)]
    pub fn assign(&mut self, array: InMemory) -> Result<Vec<String>, Error> {
        let spec = &self.schedule.spec;
        let mut request = ArrayFile::default();
        request.path = "Simulation.u".into();
        request.in_memory = Some(array);
        let mut field = Field::zeros(spec.grid.points()).map_err(Error::failure)?;
        let mut open = request.open(&spec.target(), false).map_err(Error::input)?;
        open.read(None, &mut [&mut field]).map_err(Error::input)?;
        let doubts = open.close().map_err(Error::input)?;
        self.u_mut().as_slice_mut().expect("u is contiguous").copy_from_slice(&field);
        Ok(doubts)
    }
}
