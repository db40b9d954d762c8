//! When two jobs are the same: what each key means, whatever way it was written.
//!
//! A resume, a campaign's rows and the ranks of one run all go by this.

use weakkam_solver::{Axis, Convolution, Encode, Kinetic, Law, Method, Precision};
use weakkam_store::{ArrayFile, Encoding, Member};

use super::equation::Input;
use super::output::{Frames, Quantity, Storage};
use super::spec::Spec;
use crate::random::{GaussianField, Random};

/// Keys of a job, each with the canonical encoding of its meaning.
#[derive(Default)]
pub(crate) struct Identity(Vec<(&'static str, Vec<u8>)>);

impl Identity {
    pub fn add(&mut self, key: &'static str, meaning: &(impl Encode + ?Sized)) {
        let mut bytes = Vec::new();
        meaning.encode(&mut bytes);
        self.0.push((key, bytes));
    }

    /// A key that leaves no trace in a job that does not use it, so that stored digests stay what they were.
    fn add_if_used(&mut self, key: &'static str, meaning: Option<impl Encode>) {
        match meaning {
            Some(meaning) => self.add(key, &meaning),
            None => self.0.push((key, Vec::new())),
        }
    }

    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    pub fn keys(&self) -> impl Iterator<Item = (&'static str, &[u8])> {
        self.0.iter().map(|(key, bytes)| (*key, &bytes[..]))
    }

    /// The keys whose meaning is not that in `other`.
    pub fn differences(&self, other: &Self) -> impl Iterator<Item = &'static str> {
        self.keys().zip(other.keys()).filter(|(own, other)| own != other).map(|(own, _)| own.0)
    }
}

impl Encode for Identity {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.0.iter().filter(|(_, meaning)| !meaning.is_empty()).collect::<Vec<_>>().encode(bytes);
    }
}

/// Encodes an array by `contents`, the digest of its file, and by what is read of that.
pub(crate) fn array_meaning(array: &ArrayFile, contents: u128) -> Vec<u8> {
    let mut bytes = Vec::new();
    contents.encode(&mut bytes);
    array.dataset.encode(&mut bytes);
    array.frame.encode(&mut bytes);
    array.axes.encode(&mut bytes);
    // These leave no trace unless they are used, so that stored digests stay what they were.
    if let Some(missing) = array.missing {
        ("missing", missing).encode(&mut bytes);
    }
    match array.member {
        Some(Member::Chosen(number)) => ("member", number).encode(&mut bytes),
        Some(Member::InTurn(index)) => ("in turn", index).encode(&mut bytes),
        None => {}
    }
    bytes
}

impl Spec {
    /// All that the solution depends on, with each array standing for what `of_array` makes of it. Where
    /// the files are and how many processes share the work do not count.
    pub fn solution_identity(&self, of_array: impl Fn(&ArrayFile) -> Vec<u8>) -> Identity {
        // Without `..`, so that a new field does not compile until it is encoded or passed over.
        let Self {
            grid,
            refinement,
            kinetic,
            shift,
            viscosity,
            random: Random { seed, members, member, numbers, fields },
            named,
            stack_len: _,
            potential,
            timing,
            initial,
            span: (start, end),
            segments,
            method: Method { scheme, subgrid, convolution, step, precision },
            tolerance,
            job: _,
            scope: _,
            constants: _,
            storage: _,
            communicator: _,
        } = self;
        let mut identity = Identity::default();
        let is_random = !(numbers.is_empty() && fields.is_empty());
        identity.add_if_used("ensemble.members", members.map(|_| true));
        identity.add_if_used("ensemble.seed", is_random.then_some(seed));
        identity.add_if_used("ensemble.member", is_random.then_some(member.unwrap_or(0)));
        identity.add_if_used("random", is_random.then_some((numbers, fields)));
        identity.add("grid.points", &(grid.shape(), refinement));
        let per_axis = |part: fn(&Axis) -> f64| grid.axes.iter().map(part).collect::<Vec<_>>();
        identity.add("grid.lower", &per_axis(|axis| axis.lower));
        identity.add("grid.upper", &per_axis(|axis| axis.upper));
        identity.add("grid.boundary", &grid.axes.iter().map(Axis::is_periodic).collect::<Vec<_>>());

        let is_hamiltonian = match kinetic {
            Kinetic::PerAxis(laws) => matches!(laws[0], Law::Hamiltonian(_)),
            Kinetic::Hamiltonian(_) => true,
            Kinetic::Coupled(_) => false,
        };
        identity.add(if is_hamiltonian { "equation.kinetic" } else { "equation.lagrangian" }, kinetic);
        identity.add("equation.shift", shift);
        identity.add_if_used("equation.viscosity", Some(viscosity).filter(|&&viscosity| viscosity > 0.0));
        for (key, input) in [("equation.potential", potential), ("equation.initial", initial)] {
            match input {
                Input::Formula(formula) => identity.add(key, &("formula", formula)),
                Input::Drawn(formula) => identity.add(key, &("drawn", formula)),
                Input::Array(array) => identity.add(key, &("array", of_array(array))),
            }
        }

        let named: Vec<_> = named.iter().map(|array| (&array.name, of_array(&array.file))).collect();
        identity.add_if_used("arrays", Some(named).filter(|named| !named.is_empty()));
        let timing = timing.as_ref().map(|timing| (&timing.times, timing.is_linear));
        identity.add_if_used("equation.potential.times", timing);

        identity.add("time.start", start);
        identity.add("time.end", end);
        identity.add("time.step", step);
        identity.add("time.legs", segments);

        identity.add("method.scheme", &scheme.map(|scheme| scheme.name));
        identity.add("method.subgrid", subgrid);
        let (algorithm, eta) = match *convolution {
            Convolution::Blocks(eta) => (Convolution::Blocks(0.0), eta),
            exact => (exact, 0.0),
        };
        identity.add("method.convolution", &algorithm);
        identity.add("method.eta", &eta);
        identity.add("method.tolerance", tolerance);
        identity.add_if_used("method.precision", (*precision == Precision::Single).then_some("single"));
        identity
    }

    /// What the output holds.
    pub fn storage_identity(&self) -> Identity {
        let Storage { frames, fields, encoding, every, file: _, checkpoint: _ } = &self.storage;
        let Encoding { single, deflate, tolerance, .. } = encoding;
        let mut identity = Identity::default();
        identity.add("output.frames", frames);
        identity.add("output.fields", fields);
        identity.add_if_used("output.every", self.storage.is_thinned().then_some(every));
        identity.add_if_used("output.tolerance", *tolerance);
        identity.add("output.precision", single);
        identity.add("output.compression", deflate);
        identity
    }
}

impl Encode for Frames {
    fn encode(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::All => "all".encode(bytes),
            Self::Even(count) => ("even", count).encode(bytes),
            Self::Times(times) => ("times", times).encode(bytes),
        }
    }
}

impl Encode for Quantity {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.name().encode(bytes);
    }
}

impl Encode for GaussianField {
    fn encode(&self, bytes: &mut Vec<u8>) {
        (&self.name, (&self.spectrum, self.renew)).encode(bytes);
    }
}
