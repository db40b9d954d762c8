//! Bringing the outcomes of members from all processes to the first.

use weakkam_solver::{Communicator, parts};

use super::member::{MemberOutcome, Task};
use crate::error::Error;

/// Outcomes as words that can be sent. Each has a part in JSON, and a solved member then has its columns and its
/// chunks. Each part begins with its length.
fn packed(outcomes: &[(Task, MemberOutcome)]) -> Vec<f64> {
    let mut words = Vec::new();
    let mut push = |bytes: &[u8]| {
        words.push(bytes.len() as f64);
        let start = words.len();
        words.resize(start + bytes.len().div_ceil(8), 0.0);
        bytemuck::cast_slice_mut(&mut words[start..])[..bytes.len()].copy_from_slice(bytes);
    };
    for outcome in outcomes {
        let solved = if let MemberOutcome::Solved(solved) = &outcome.1 { Some(solved) } else { None };
        let chunks = solved.map_or(0, |solved| solved.chunks.len());
        push(&serde_json::to_vec(&(outcome, chunks)).expect("an outcome is plain data"));
        if let Some(solved) = solved {
            push(bytemuck::cast_slice(&solved.columns));
            solved.chunks.iter().for_each(|chunk| push(chunk));
        }
    }
    words
}

fn unpacked(mut words: &[f64]) -> Result<Vec<(Task, MemberOutcome)>, Error> {
    let mut parts = std::iter::from_fn(|| {
        let len = *words.split_off_first()? as usize;
        Some(&bytemuck::cast_slice::<f64, u8>(words.split_off(..len.div_ceil(8))?)[..len])
    });
    let mut outcomes = Vec::new();
    while let Some(head) = parts.next() {
        let (mut outcome, count): ((Task, MemberOutcome), usize) =
            serde_json::from_slice(head).map_err(Error::failure)?;
        if let MemberOutcome::Solved(solved) = &mut outcome.1 {
            solved.columns = bytemuck::cast_slice(parts.next().expect("the columns follow")).to_vec();
            solved.chunks = parts.by_ref().take(count).map(<[u8]>::to_vec).collect();
        }
        outcomes.push(outcome);
    }
    Ok(outcomes)
}

/// Brings every process's `own` outcomes to the first, in the order in which their tasks were dealt out.
pub(super) fn collect_outcomes(
    communicator: &Communicator,
    own: Vec<(Task, MemberOutcome)>,
) -> Result<Vec<(Task, MemberOutcome)>, Error> {
    if communicator.size() == 1 {
        return Ok(own);
    }
    let words = packed(&own);
    let lengths = communicator.gather(&[words.len() as f64]).map_err(Error::failure)?;
    let lengths = lengths.into_iter().map(|len| len as usize).filter(|_| communicator.rank() == 0);
    let mut all = vec![0.0; lengths.clone().sum()];
    communicator.exchange(&[(0, &words)], parts(&mut all, lengths.clone())).map_err(Error::failure)?;
    let mut dealt = Vec::new();
    for (rank, words) in parts(&mut all, lengths) {
        dealt.extend(unpacked(words)?.into_iter().enumerate().map(|(turn, outcome)| ((turn, rank), outcome)));
    }
    dealt.sort_by_key(|entry| entry.0);
    Ok(dealt.into_iter().map(|entry| entry.1).collect())
}
