//! Work that would hold up the stream, done beside it. Its result is taken at a set time of the data, not when it
//! happens to be ready, so that every machine gives the same estimates. One that is too slow waits for it then.

use std::thread::JoinHandle;

/// Work that is allowed less than this is done at once, in s.
const BRIEF: f64 = 0.12;

enum Work<T> {
    Done(T),
    Going(JoinHandle<T>),
}

pub(super) struct Errand<T> {
    work: Work<T>,
    /// On the clock of the data.
    due: f64,
}

/// Runs a job on a pool of its own, so that the stream's work never queues behind it.
fn beside<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> T {
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(job),
        Err(_) => job(),
    }
}

impl<T: Send + 'static> Errand<T> {
    /// Begins a job that is due `allowance` seconds after `now`.
    pub fn begin(now: f64, allowance: f64, job: impl FnOnce() -> T + Send + 'static) -> Self {
        if allowance < BRIEF {
            return Self { work: Work::Done(job()), due: f64::NEG_INFINITY };
        }
        let work = match rayon::current_num_threads() {
            1 => Work::Done(job()),
            threads => Work::Going(std::thread::spawn(move || beside(threads, job))),
        };
        Self { work, due: now + allowance }
    }

    /// Takes the result out of a slot, once it is due.
    pub fn collect(slot: &mut Option<Self>, now: f64) -> Option<T> {
        Some(match slot.take_if(|errand| errand.due <= now)?.work {
            Work::Done(result) => result,
            Work::Going(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Errand;

    #[test]
    fn a_result_comes_when_the_data_say_so() {
        let (mut brief, mut long) =
            (Some(Errand::begin(5.0, 0.01, || 1)), Some(Errand::begin(5.0, 1.0, || 2)));
        assert_eq!(Errand::collect(&mut brief, 5.0), Some(1));
        assert_eq!([5.9, 6.0, 6.1].map(|now| Errand::collect(&mut long, now)), [None, Some(2), None]);
    }
}
