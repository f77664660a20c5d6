//! Work that would hold up the stream, done beside it. Its result is taken at a set time of the data, not when it
//! happens to be ready, so that every machine gives the same estimates. One that is too slow waits for it then.

use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Work that is allowed less than this is done at once, in s.
const BRIEF: f64 = 0.12;

enum Work<T> {
    Done(T),
    Going(JoinHandle<T>),
}

pub(super) struct BackgroundJob<T> {
    work: Work<T>,
    /// On the clock of the data.
    due: f64,
}

/// A tracker's own threads, so that the stream's work never queues behind a background job. They start with the first.
#[derive(Default)]
pub(super) struct WorkerPool(OnceLock<Option<Arc<ThreadPool>>>);

impl WorkerPool {
    /// `None` if there is to be one thread only, or no more can be had.
    fn pool(&self) -> Option<Arc<ThreadPool>> {
        let start = |threads: usize| ThreadPoolBuilder::new().num_threads(threads).build().ok().map(Arc::new);
        let threads = Some(rayon::current_num_threads()).filter(|threads| *threads > 1)?;
        self.0.get_or_init(|| start(threads)).clone()
    }

    /// Begins a job that is due `allowance` seconds after `now`.
    pub fn begin<T: Send + 'static>(
        &self,
        now: f64,
        allowance: f64,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> BackgroundJob<T> {
        if allowance < BRIEF {
            return BackgroundJob { work: Work::Done(job()), due: f64::NEG_INFINITY };
        }
        let work = match self.pool() {
            Some(pool) => Work::Going(std::thread::spawn(move || pool.install(job))),
            None => Work::Done(job()),
        };
        BackgroundJob { work, due: now + allowance }
    }
}

impl<T> BackgroundJob<T> {
    /// Takes the result out of a slot, once it is due.
    pub fn collect(slot: &mut Option<Self>, now: f64) -> Option<T> {
        Some(match slot.take_if(|background_job| background_job.due <= now)?.work {
            Work::Done(result) => result,
            Work::Going(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{BackgroundJob, WorkerPool};

    #[test]
    fn a_result_comes_when_the_data_say_so() {
        let workers = WorkerPool::default();
        let (mut brief, mut long) =
            (Some(workers.begin(5.0, 0.01, || 1)), Some(workers.begin(5.0, 1.0, || 2)));
        assert_eq!(BackgroundJob::collect(&mut brief, 5.0), Some(1));
        assert_eq!([5.9, 6.0, 6.1].map(|now| BackgroundJob::collect(&mut long, now)), [None, Some(2), None]);
    }
}
