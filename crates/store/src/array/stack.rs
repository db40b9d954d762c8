//! The dimension along which a variable holds one array for each member of an ensemble.

use super::message::Cause;
use super::request::Member;
use super::variable::{Indexing, Meaning, Variable};

pub(super) struct Stack {
    /// Its place among the dimensions of the variable.
    pub dimension: usize,
    pub len: usize,
    /// In the output of an ensemble, the number of each member with its row, by rising number.
    rows: Option<Vec<(u64, usize)>>,
}

impl Stack {
    /// Takes the dimension of members out of `variable`. If none is named so, and the job says that it `is_stacked`,
    /// that is the first index, or the last in MATLAB.
    pub fn take(variable: &mut Variable, is_stacked: bool) -> Result<Option<Self>, Cause> {
        let meanings: Vec<_> = variable.dimensions.iter().map(|dimension| dimension.meaning()).collect();
        let outermost = match variable.indexing {
            Indexing::ColumnMajor => meanings.len().saturating_sub(1),
            Indexing::RowMajor | Indexing::Matlab | Indexing::MatlabInHdf5 => 0,
        };
        let dimension = match meanings.iter().position(|&meaning| meaning == Some(Meaning::Member)) {
            Some(named) => named,
            None if !is_stacked => return Ok(None),
            None if meanings.get(outermost) == Some(&None) => outermost,
            None => {
                let title = variable.title();
                return Err(format!("{title} has no dimension of members, so leave out `member`").into());
            }
        };
        let len = variable.dimensions.remove(dimension).len;
        if len == 0 {
            return Err(format!("{} has no members", variable.title()).into());
        }
        let rows = variable.member_numbers.take().map(|numbers| {
            let mut rows: Vec<_> = numbers.into_iter().zip(0..len).collect();
            rows.sort_unstable();
            rows
        });
        Ok(Some(Self { dimension, len, rows }))
    }

    /// The index of `member` along the dimension, if it is there.
    pub fn index(&self, member: Member) -> Option<usize> {
        match (member, &self.rows) {
            (Member::Chosen(number), Some(rows)) => rows.iter().find(|row| row.0 == number).map(|row| row.1),
            (Member::InTurn(index), Some(rows)) => rows.get(index as usize).map(|row| row.1),
            (Member::Chosen(index) | Member::InTurn(index), None) => {
                Some(index as usize).filter(|&index| index < self.len)
            }
        }
    }

    /// The first member that the output of an ensemble lacks, although it has a later one.
    pub fn first_gap(&self) -> Option<u64> {
        (0..).zip(self.rows.as_ref()?).find(|(number, row)| row.0 != *number).map(|(number, _)| number)
    }
}
