//! The functions that `worker.js` calls in a Web Worker's instance of the module.
//!
//! That instance has no JavaScript glue, so nothing that they reach may call an import: no clock, no
//! log and no GPU. Bytes pass both ways through one buffer, the *mailbox*.

#![expect(unsafe_code, reason = "an export needs an unmangled name, and ours have a prefix")]

use std::{
    cell::{Cell, RefCell},
    ops::ControlFlow,
};

use super::super::remote::RemoteJob;

thread_local! {
    static MAILBOX: RefCell<Vec<u8>> = RefCell::default();
    static JOB: Cell<Option<RemoteJob>> = Cell::default();
}

/// Drops any job, and makes room for a request of `size` bytes.
#[unsafe(no_mangle)]
extern "C" fn autolod_reset(size: usize) {
    super::pool::disable();
    JOB.set(None);
    MAILBOX.set(vec![0; size]);
}

#[unsafe(no_mangle)]
extern "C" fn autolod_mailbox_address() -> *mut u8 {
    MAILBOX.with_borrow_mut(Vec::as_mut_ptr)
}

#[unsafe(no_mangle)]
extern "C" fn autolod_mailbox_size() -> usize {
    MAILBOX.with_borrow(Vec::len)
}

/// Takes a step of the job, and returns its progress, or −1 once the reply is in the mailbox.
#[unsafe(no_mangle)]
extern "C" fn autolod_step() -> f32 {
    match JOB.take().unwrap_or_else(|| RemoteJob::new(&MAILBOX.take())).step() {
        ControlFlow::Continue(job) => {
            let progress = job.progress();
            JOB.set(Some(job));
            progress
        }
        ControlFlow::Break(reply) => {
            MAILBOX.set(reply);
            -1.0
        }
    }
}
