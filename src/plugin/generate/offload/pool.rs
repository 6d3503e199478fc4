//! The page's Web Workers, and the messages to and from them, which `worker.js` lists.
//!
//! A worker starts for its first job and ends with its last, which frees its memory: that of a
//! WebAssembly instance never shrinks.

use std::{
    cell::{OnceCell, RefCell},
    collections::HashMap,
    rc::Rc,
};

use js_sys::{Array, Uint8Array};
use wasm_bindgen::prelude::*;
use web_sys::{Blob, BlobPropertyBag, MessageEvent, Url, Worker};

/// The most workers, unless the game sets their number. Chosen by hand: each has a copy of the
/// module's static data, and a phone has little memory.
const MAX_WORKERS: usize = 4;

thread_local! {
    static POOL: RefCell<Pool> = RefCell::default();
}

#[derive(Default)]
struct Pool {
    worker_count: Option<usize>,
    /// The object URL of `worker.js`.
    script: Option<String>,
    jobs: HashMap<u32, PooledJob>,
    last_id: u32,
    /// Whether any worker has reported on a job, which shows that the page may have workers.
    has_heard: bool,
    /// Why the page has no workers. None is tried again then.
    failure: Option<String>,
}

struct PooledJob {
    worker: Rc<RunningWorker>,
    /// The bytes of its request, which stand for its work.
    size: usize,
    status: Status,
}

#[derive(Clone)]
pub(super) enum Status {
    /// The job's progress.
    Working(f32),
    Replied(Uint8Array),
    /// The job trapped or its worker failed, for this reason.
    Crashed(String),
    /// No worker has ever started, as under a content security policy that forbids `blob:`.
    NoWorker(String),
}

/// Dropping it terminates the worker.
struct RunningWorker {
    worker: Worker,
    /// Why it is of no more use.
    failure: Rc<OnceCell<String>>,
    _listener: Closure<dyn Fn(JsValue)>,
}

/// One job's request and reply. Dropping it cancels the job.
pub(super) struct Exchange(u32);

/// `None` leaves the number to the browser's count of cores.
pub(in crate::plugin) fn set_web_worker_count(count: Option<usize>) {
    POOL.with_borrow_mut(|pool| pool.worker_count = count.filter(|&count| count > 0));
}

/// Keeps all jobs on this thread.
pub(super) fn disable() {
    POOL.with_borrow_mut(|pool| pool.failure = Some("this is a worker".to_owned()));
}

pub(super) fn is_available() -> bool {
    POOL.with_borrow(|pool| pool.failure.is_none())
}

impl Exchange {
    /// Assigns a job with a request of `size` bytes to a worker.
    pub fn new(size: usize) -> Self {
        POOL.with_borrow_mut(|pool| {
            pool.last_id = pool.last_id.wrapping_add(1);
            match pool.least_busy_worker() {
                Ok(worker) => {
                    let job = PooledJob { worker, size, status: Status::Working(0.0) };
                    pool.jobs.insert(pool.last_id, job);
                }
                Err(error) => pool.failure = Some(format!("{error:?}")),
            }
            Self(pool.last_id)
        })
    }

    /// Sends the next slice of the request, which is `parts` end to end.
    pub fn send(&self, parts: &[&[u8]], is_last: bool) {
        let size: usize = parts.iter().map(|part| part.len()).sum();
        let slice = Uint8Array::new_with_length(size as u32);
        parts.iter().fold(0, |start, part| {
            let end = start + part.len() as u32;
            slice.subarray(start, end).copy_from(part);
            end
        });
        let message = Array::of3(&self.0.into(), &slice, &is_last.into());
        POOL.with_borrow_mut(|pool| {
            let Some(job) = pool.jobs.get_mut(&self.0) else { return };
            let transfer = Array::of1(&slice.buffer());
            if let Err(error) = job.worker.worker.post_message_with_transfer(&message, &transfer) {
                job.status = Status::Crashed(format!("{error:?}"));
            }
        });
    }

    pub fn status(&self) -> Status {
        POOL.with_borrow(|pool| {
            let Some(job) = pool.jobs.get(&self.0) else {
                return Status::NoWorker(pool.failure.clone().unwrap_or_default());
            };
            match (&job.status, job.worker.failure.get().cloned()) {
                // Memory has probably run out, and on the page that would abort the game.
                (Status::Working(_), Some(reason)) if pool.has_heard => Status::Crashed(reason),
                (Status::Working(_), Some(reason)) => Status::NoWorker(reason),
                (status, _) => status.clone(),
            }
        })
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        if let Some(job) = POOL.with_borrow_mut(|pool| pool.jobs.remove(&self.0)) {
            job.worker.worker.post_message(&Array::of1(&self.0.into())).ok();
        }
    }
}

impl Pool {
    /// A new worker while there are too few, and then the one with the least work to do.
    fn least_busy_worker(&mut self) -> Result<Rc<RunningWorker>, JsValue> {
        let mut loads = HashMap::new();
        for PooledJob { worker, size, status } in self.jobs.values() {
            if worker.failure.get().is_some() {
                continue;
            }
            let (load, _) = loads.entry(Rc::as_ptr(worker)).or_insert((0, worker));
            *load += if matches!(status, Status::Working(_)) { *size } else { 0 };
        }
        let cores =
            web_sys::window().map_or(1.0, |window| window.navigator().hardware_concurrency());
        // A quarter of the cores are left for the frame, as with threads.
        let count = self.worker_count.unwrap_or((cores as usize * 3 / 4).clamp(1, MAX_WORKERS));
        let best = loads.values().min_by_key(|(load, _)| *load);
        match best.filter(|(load, _)| *load == 0 || loads.len() >= count) {
            Some((_, worker)) => Ok(Rc::clone(worker)),
            None => self.start_worker().map(Rc::new),
        }
    }

    fn start_worker(&mut self) -> Result<RunningWorker, JsValue> {
        let script = match &mut self.script {
            Some(script) => script,
            none => {
                let options = BlobPropertyBag::new();
                options.set_type("text/javascript");
                let text = Array::of1(&include_str!("worker.js").into());
                let blob = Blob::new_with_str_sequence_and_options(&text, &options)?;
                none.insert(Url::create_object_url_with_blob(&blob)?)
            }
        };
        let (worker, failure) = (Worker::new(script)?, Rc::<OnceCell<String>>::default());
        let reported = failure.clone();
        let listener = Closure::<dyn Fn(JsValue)>::new(move |event| receive(&event, &reported));
        worker.set_onmessage(Some(listener.as_ref().unchecked_ref()));
        worker.set_onerror(Some(listener.as_ref().unchecked_ref()));
        let running = RunningWorker { worker, failure, _listener: listener };
        running.worker.post_message(&wasm_bindgen::module())?;
        Ok(running)
    }
}

/// Takes a worker's message, or the error event of one that did not load.
fn receive(event: &JsValue, failure: &OnceCell<String>) {
    let data = event.dyn_ref::<MessageEvent>().map(MessageEvent::data).unwrap_or_default();
    POOL.with_borrow_mut(|pool| {
        let Some(message) = data.dyn_ref::<Array>() else {
            let reason = data.as_string().unwrap_or("its script was refused".to_owned());
            pool.failure = (!pool.has_heard).then(|| reason.clone());
            failure.get_or_init(|| reason);
            return;
        };
        pool.has_heard = true;
        let (id, report) = (message.get(0).as_f64(), message.get(1));
        if let Some(job) = id.and_then(|id| pool.jobs.get_mut(&(id as u32))) {
            job.status = match (report.as_f64(), report.as_string()) {
                (Some(progress), _) => Status::Working(progress as f32),
                (_, Some(reason)) => Status::Crashed(reason),
                _ => Status::Replied(report.unchecked_into()),
            };
        }
    });
}

impl Drop for RunningWorker {
    fn drop(&mut self) {
        // Messages that are on their way must not reach the listener once it is freed.
        self.worker.set_onmessage(None);
        self.worker.set_onerror(None);
        self.worker.terminate();
    }
}
