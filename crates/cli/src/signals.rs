//! Signals that stop a run cleanly.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::flag;
use weakkam::Options;

/// Whether the process was started with SIGHUP ignored, as by `nohup`.
static UNDER_NOHUP: AtomicBool = AtomicBool::new(false);

extern "C" fn notice_nohup() {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    let action = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action);
        action
    };
    UNDER_NOHUP.fetch_or(action.sa_sigaction == libc::SIG_IGN, Relaxed);
}

/// UCX, on which most MPI libraries rest, takes SIGHUP for itself as it is loaded. This runs before that.
#[cfg(all(feature = "mpi", target_os = "linux"))]
#[used]
#[unsafe(link_section = ".preinit_array")]
static BEFORE_LIBRARIES: extern "C" fn() = notice_nohup;

/// Lets Ctrl-C, a hang-up and the warnings of batch systems set the stop flag. A second Ctrl-C ends the
/// process at once, which loses no more than a kill does. A limit on file size becomes an error.
pub fn heed_signals(options: &Options) {
    let interrupted = Arc::new(AtomicBool::new(false));
    let _ =
        flag::register_conditional_shutdown(SIGINT, crate::exit::Exit::Stopped as i32, interrupted.clone());
    let _ = flag::register(SIGINT, interrupted);
    let _ = flag::register(SIGXFSZ, Arc::default());

    notice_nohup();
    let hang_up = (!UNDER_NOHUP.load(Relaxed)).then_some(SIGHUP);
    for signal in [SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU].into_iter().chain(hang_up) {
        let _ = flag::register(signal, options.stop.clone());
    }
}
