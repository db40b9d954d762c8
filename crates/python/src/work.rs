//! Long calls: they run on another thread without the GIL, while the caller's heeds signals and passes on news.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use weakkam::{Error, ErrorKind, Event, Options};

/// How long a signal may wait to be noticed.
const PATIENCE: Duration = Duration::from_millis(20);
const STACK: usize = 8 << 20;

pyo3::import_exception!(weakkam._errors, JobError);
pyo3::import_exception!(weakkam._errors, RunError);

/// The exception with the program's message.
pub fn raised(error: Error) -> PyErr {
    let text = error.to_string();
    let text = text.strip_prefix("error: ").unwrap_or(&text).to_owned();
    if error.kind() == ErrorKind::Input { JobError::new_err(text) } else { RunError::new_err(text) }
}

#[derive(Default)]
struct News {
    /// The text and the kind of each warning.
    warnings: Vec<(String, String)>,
    /// How much is done, of how much: in steps, and in members or other tasks.
    steps: Option<(u64, u64)>,
    tasks: Option<(u64, u64)>,
}

/// The options of some calls, and what those have to tell.
pub struct Work {
    pub options: Options,
    news: Arc<Mutex<News>>,
}

impl Work {
    pub fn new(threads: Option<usize>) -> Self {
        let news = Arc::new(Mutex::new(News::default()));
        let heard = news.clone();
        let mut options = Options::default();
        options.threads = threads;
        options.observer = Some(Arc::new(move |event| {
            let mut news = heard.lock().expect("no holder panics");
            match event {
                Event::Planned(summary) => {
                    news.warnings.extend(summary.warnings.iter().cloned().zip(summary.warning_kinds.clone()));
                }
                Event::Warned { kind, text } => news.warnings.push((text.into(), kind.into())),
                Event::Progress { done, total } => news.steps = Some((done, total)),
                Event::Task { done, total, .. } => news.tasks = Some((done, total)),
                _ => {}
            }
        }));
        Self { options, news }
    }

    fn pass_on_news(&self, listener: &Bound<'_, PyAny>) -> PyResult<()> {
        let (warnings, progress) = {
            let mut news = self.news.lock().expect("no holder panics");
            (std::mem::take(&mut news.warnings), news.tasks.or(news.steps))
        };
        for warning in warnings {
            listener.call_method1("warn", warning)?;
        }
        progress.map_or(Ok(()), |progress| listener.call_method1("progress", progress).map(drop))
    }

    /// Does `work`. An exception in this thread, such as that of Ctrl-C, stops it and is raised when it has ended.
    pub fn run<T: Send>(
        &self,
        listener: &Bound<'_, PyAny>,
        work: impl FnOnce(&Options) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let py = listener.py();
        let options = &self.options;
        options.stop.store(false, Relaxed);
        std::thread::scope(|scope| {
            let (running, mut ended) = mpsc::channel::<()>();
            let thread = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, move || {
                let _running = running;
                work(options)
            })?;
            let mut heeded = Ok(());
            let mut is_running = true;
            while is_running {
                let ended = &mut ended;
                is_running =
                    py.detach(move || ended.recv_timeout(PATIENCE)) == Err(mpsc::RecvTimeoutError::Timeout);
                heeded = heeded.and_then(|()| py.check_signals()).and_then(|()| self.pass_on_news(listener));
                options.stop.fetch_or(heeded.is_err(), Relaxed);
            }
            let outcome =
                thread.join().map_err(|_| PyRuntimeError::new_err("weakkam has a bug; please report it"));
            heeded.and(outcome)?.map_err(raised)
        })
    }
}
