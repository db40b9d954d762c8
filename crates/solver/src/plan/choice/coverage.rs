//! What combines with what. Every such refusal comes from [`CONFLICTS`], and so does the manual's list.

use self::Feature::*;
use crate::error::{Error, Part};
use crate::plan::method::{Convolution, MOST_CHARACTERISTIC_AXES, Method, Precision};
use crate::problem::equation::Kinetic;
use crate::problem::grid::Grid;
use crate::scheme::definition::{Drift, Scheme};

/// Something that a job has, or that is asked of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    /// A scheme that corrects a kick with the gradient of V.
    CorrectedKick,
    /// A corrected kick with a K that is not quadratic, where the correction depends on u.
    CorrectedByMomentum,
    /// A scheme that integrates V along segments.
    LeastAction,
    /// A scheme of finite differences.
    Weno,
    /// Drifts that minimise between nodes.
    Subgrid,
    /// A convolution other than "auto".
    NamedConvolution,
    /// Blocks with η > 0.
    Eta,
    /// An axis that is not periodic.
    OpenAxis,
    /// A K that is no sum over the axes.
    CoupledAxes,
    /// A K that couples the axes, given as a formula in the momenta.
    CoupledKinetic,
    /// A K that couples the axes, known only by a K* that is not quadratic.
    CoupledLagrangian,
    /// A K that couples more axes than characteristics are followed in.
    ManyCoupledAxes,
    /// A K whose gradient leaps somewhere.
    KinkedKinetic,
    /// A term of K that is known only by its K*.
    Lagrangian,
    /// A K that is not m|p|²/2 plus a linear term.
    OtherKinetic,
    /// ν > 0.
    Viscosity,
    /// Several members in one file.
    Members,
    /// A V with no finite gradient somewhere.
    RoughPotential,
    /// A V that is known only on the nodes.
    PotentialArray,
    /// A V that is known only on the nodes, and changes in time.
    PotentialSeries,
    /// A V that is −inf somewhere.
    Walls,
    /// Initial data that is +inf somewhere.
    InfiniteData,
    /// The field "origin".
    Origin,
    /// Grids that are refined until the error is small enough.
    Tolerance,
    /// An estimate of the error.
    Estimate,
    /// Minimising paths.
    Trace,
    /// The effective Hamiltonian.
    Effective,
    /// Several processes.
    Ranks,
    /// Steps that the caller takes one by one.
    Stepping,
    /// Computing in 32 bits.
    Single,
}

/// Features that do not go together, with the part that is blamed and the refusal. In a refusal, `{scheme}`
/// is the scheme's name, and `{cause}` says why the second feature holds. The first row that applies counts.
#[rustfmt::skip]
const CONFLICTS: &[(Feature, Feature, Part, &str)] = &[
    (CorrectedKick, CoupledLagrangian, Part::Scheme, NO_CORRECTION),
    (CorrectedKick, KinkedKinetic, Part::Scheme, NO_CORRECTION),
    (CorrectedKick, Walls, Part::Scheme, NO_CORRECTION),
    (CorrectedKick, RoughPotential, Part::Scheme, NO_CORRECTION),

    (Weno, Subgrid, Part::Subgrid, "{scheme} has no subgrid"),
    (Weno, NamedConvolution, Part::Convolution, "{scheme} uses no convolution; leave it at \"auto\""),
    (Weno, OpenAxis, Part::Boundary, "{scheme} needs periodic axes, not open ones"),
    (Weno, InfiniteData, Part::Initial, "{scheme} needs finite initial data"),
    (Weno, CoupledAxes, Part::Kinetic, "{scheme} needs a K for each axis, and this one couples the axes"),
    (Weno, Lagrangian, Part::Kinetic, "{scheme} needs a K for each axis; give `kinetic`, not a `lagrangian`"),
    (Weno, Walls, Part::Potential, NO_WALLS),
    (Weno, Origin, Part::Fields, "it asks for \"origin\", but {scheme} follows no paths"),
    (Weno, Trace, Part::Request,
        "{scheme} follows no paths, so its output cannot be traced; run the job with another scheme"),

    (CoupledAxes, NamedConvolution, Part::Convolution,
        "a K that couples the axes uses no convolution; leave it at \"auto\""),
    (ManyCoupledAxes, Subgrid, Part::Subgrid, "a K that couples the axes has subgrid only in 2D and 3D"),
    (CoupledLagrangian, Subgrid, Part::Subgrid,
        "a coupled Lagrangian has no subgrid unless it is quadratic; give its K as `kinetic`"),
    (CoupledLagrangian, Walls, Part::Kinetic,
        "a coupled Lagrangian does not go with walls unless it is quadratic; give its K as `kinetic`"),

    (LeastAction, Subgrid, Part::Subgrid, "{scheme} has no subgrid"),
    (LeastAction, NamedConvolution, Part::Convolution, "{scheme} uses no convolution; leave it at \"auto\""),
    (LeastAction, PotentialArray, Part::Scheme,
        "{scheme} needs V between the nodes, so the potential must be a formula, not an array or a random field"),
    (LeastAction, CoupledKinetic, Part::Scheme,
        "{scheme} needs the K* of a K that couples the axes; give it as `lagrangian`"),
    (LeastAction, Walls, Part::Potential, NO_WALLS),

    (NamedConvolution, Walls, Part::Convolution, "walls need the convolution \"auto\""),

    (Subgrid, NamedConvolution, Part::Subgrid, "subgrid needs the convolution \"auto\""),

    (Viscosity, OtherKinetic, Part::Viscosity, "viscosity needs K = m|p|²/2, with the same m along every axis"),
    (Viscosity, OpenAxis, Part::Viscosity, "viscosity needs periodic axes, and this grid has an open one"),
    (Viscosity, Walls, Part::Viscosity, "viscosity needs a finite V, and this one has walls"),
    (Viscosity, LeastAction, Part::Scheme, NO_VISCOSITY),
    (Viscosity, Weno, Part::Scheme, NO_VISCOSITY),
    (Viscosity, NamedConvolution, Part::Convolution, "viscosity needs the convolution \"auto\""),
    (Viscosity, Origin, Part::Fields, "it asks for \"origin\", but with viscosity no single path is the best"),
    (Viscosity, Trace, Part::Request, "with viscosity no single path is the best, so this output cannot be traced"),
    (Viscosity, Effective, Part::Viscosity, "an effective Hamiltonian does not cover viscosity"),

    (Effective, OpenAxis, Part::Boundary,
        "an effective Hamiltonian needs periodic axes, and this grid has an open one"),
    (Effective, Weno, Part::Scheme, "the bracket needs a monotone scheme, and {scheme} is not one"),
    (Effective, CorrectedByMomentum, Part::Scheme,
        "the bracket needs a monotone scheme, and {scheme} is not one if K is not quadratic; use \"strang\""),
    (Effective, Subgrid, Part::Subgrid, "the bracket needs a monotone scheme, and with subgrid none is"),
    (Effective, Eta, Part::Eta, "the bracket needs a monotone scheme, and with η > 0 none is"),
    (Effective, PotentialSeries, Part::Potential,
        "an effective Hamiltonian needs a formula for a V that changes in time, not an array or a random field"),
    (Effective, Walls, Part::Potential, "an effective Hamiltonian needs a finite V, and this one has walls"),
    (Effective, Tolerance, Part::Tolerance,
        "an effective Hamiltonian is solved on the job's own grid; remove this key, and raise grid.points \
         until grid_error is small enough"),

    (Ranks, LeastAction, Part::Scheme, "a run over MPI does not cover the scheme {scheme}"),
    (Ranks, Weno, Part::Scheme, "a run over MPI does not cover the scheme {scheme}"),
    (Ranks, CoupledAxes, Part::Kinetic, "a run over MPI does not cover a K that couples the axes"),
    (Ranks, Walls, Part::Potential, "a run over MPI does not cover walls"),
    (Ranks, Tolerance, Part::Tolerance, "a run over MPI does not cover method.tolerance"),
    (Ranks, Estimate, Part::Request, "a run over MPI does not cover --estimate"),
    (Ranks, Origin, Part::Fields, "a run over MPI does not cover the field \"origin\""),

    (Stepping, Tolerance, Part::Tolerance,
        "a `Simulation` keeps the job's own grid; remove this key, or use `Job::solve`"),
    (Stepping, Estimate, Part::Request, "a `Simulation` does not take the option `estimate`; use `Job::run`"),

    (Single, Effective, Part::Precision, "an effective Hamiltonian needs double precision for its bracket"),
];

const NO_CORRECTION: &str = "{scheme} needs a smooth K and a smooth V, but {cause}; use \"strang\"";
const NO_VISCOSITY: &str = "{scheme} does not cover viscosity; use \"auto\"";
const NO_WALLS: &str = "{scheme} needs a finite V, and this one has walls; use \"auto\"";

/// The feature that `scheme` is, if it is more than plain kicks and drifts.
fn feature_of(scheme: Scheme) -> Option<Feature> {
    match scheme.own_drift {
        Some(Drift::LeastAction) => Some(LeastAction),
        Some(Drift::Weno) => Some(Weno),
        Some(Drift::Sweeps | Drift::Characteristics | Drift::Nodes) | None => {
            scheme.corrects_kicks().then_some(CorrectedKick)
        }
    }
}

/// The features of one job, as far as they are known.
#[derive(Debug, Clone)]
pub struct Combination {
    scheme: Option<Scheme>,
    /// Each feature with its cause, where a refusal gives one.
    features: Vec<(Feature, String)>,
}

impl Combination {
    /// What these parts of a job show by themselves.
    pub fn new(grid: &Grid, kinetic: &Kinetic, method: &Method) -> Self {
        let of_scheme = method.scheme.and_then(feature_of).map(|feature| (feature, String::new()));
        let combination = Self { scheme: method.scheme, features: Vec::from_iter(of_scheme) }
            .with(Subgrid, method.has_subgrid(kinetic, grid.dimension()))
            .with(NamedConvolution, method.convolution != Convolution::Auto)
            .with(Eta, matches!(method.convolution, Convolution::Blocks(eta) if eta > 0.0))
            .with(Single, method.precision == Precision::Single)
            .with(OpenAxis, grid.axes.iter().any(|axis| !axis.is_periodic()));
        if matches!(kinetic, Kinetic::PerAxis(_)) {
            return combination;
        }
        let combination = combination
            .with(CoupledAxes, true)
            .with(CoupledKinetic, matches!(kinetic, Kinetic::Hamiltonian(_)))
            .with(ManyCoupledAxes, grid.dimension() > MOST_CHARACTERISTIC_AXES);
        match kinetic.coupled_hamiltonian(grid.dimension()) {
            Some(_) => combination,
            None => combination
                .because(CoupledLagrangian, "the Lagrangian couples the axes, and is not quadratic"),
        }
    }

    /// Adds `feature` if it `holds`.
    pub fn with(self, feature: Feature, holds: bool) -> Self {
        if holds { self.because(feature, "") } else { self }
    }

    /// Adds `feature`, with the `cause` that a refusal gives for it.
    pub(super) fn because(mut self, feature: Feature, cause: &str) -> Self {
        self.features.push((feature, cause.into()));
        self
    }

    /// Why the job has `feature`, which may be left empty; `None` if it does not have it.
    fn cause(&self, feature: Feature) -> Option<&str> {
        self.features.iter().find(|own| own.0 == feature).map(|own| own.1.as_str())
    }

    /// The cause of the first feature that does not go with `scheme`.
    pub(super) fn obstacle_to(&self, scheme: Scheme) -> Option<&str> {
        let conflicts = CONFLICTS.iter().filter(|conflict| Some(conflict.0) == feature_of(scheme));
        conflicts.filter_map(|conflict| self.cause(conflict.1)).next()
    }

    /// Refuses by name the first two features that do not go together.
    pub fn require_covered(&self) -> Result<(), Error> {
        for &(first, second, part, refusal) in CONFLICTS {
            if let (Some(_), Some(cause)) = (self.cause(first), self.cause(second)) {
                let scheme = format!("\"{}\"", self.scheme.map_or("auto", |scheme| scheme.name));
                return Err(Error::new(part, refusal.replace("{scheme}", &scheme).replace("{cause}", cause)));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_the_manual(feature: Feature) -> String {
        let words = match feature {
            CorrectedKick | LeastAction | Weno => {
                let schemes = Scheme::ALL.iter().filter(|&&scheme| feature_of(scheme) == Some(feature));
                return schemes.map(|scheme| format!("`{}`", scheme.name)).collect::<Vec<_>>().join(", ");
            }
            CorrectedByMomentum => "`fourth` with a K that is not quadratic",
            Subgrid => "subgrid",
            NamedConvolution => "a `convolution` other than `auto`",
            Eta => "`eta` above 0",
            OpenAxis => "an open axis",
            CoupledAxes => "a K that couples the axes",
            CoupledKinetic => "a coupled `kinetic`",
            CoupledLagrangian => "a coupled `lagrangian` that is not quadratic",
            ManyCoupledAxes => "a K that couples more than three axes",
            KinkedKinetic => "a K with a kink",
            Walls => "walls",
            OtherKinetic => "a K other than m\\|p\\|²/2",
            Viscosity => "viscosity",
            Members => "`ensemble.members`",
            Lagrangian => "a `lagrangian` that is not quadratic",
            RoughPotential => "a V that is not smooth",
            PotentialArray => "an array or a random field for V",
            PotentialSeries => "an array or a random field for V that changes in time",
            InfiniteData => "+inf in u₀",
            Origin => "the field `origin`",
            Tolerance => "`method.tolerance`",
            Estimate => "the estimate",
            Trace => "`trace`",
            Effective => "`effective`",
            Ranks => "MPI",
            Single => "`method.precision = \"single\"`",
            Stepping => "a `Simulation` in Rust",
        };
        words.into()
    }

    #[test]
    fn the_manual_lists_every_conflict() {
        let mut table = "| This | Does not go with |\n|---|---|\n".to_owned();
        for rows in CONFLICTS.chunk_by(|a, b| a.0 == b.0) {
            let refused: Vec<_> = rows.iter().map(|row| in_the_manual(row.1)).collect();
            table += &format!("| {} | {} |\n", in_the_manual(rows[0].0), refused.join("; "));
        }
        let manual = std::fs::read_to_string("../../docs/reference/method.md").unwrap();
        assert!(
            manual.contains(&format!("{table}\n")),
            "docs/reference/method.md needs this table:\n{table}"
        );
    }
}
