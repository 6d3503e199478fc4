//! Compiles kernels when they are first asked for, on threads of its own, so that no job's thread
//! waits for a driver. Each is compiled once, and a failure is remembered like a success.

use std::{
    collections::{HashMap, VecDeque},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Condvar, Mutex, OnceLock, PoisonError},
    thread::JoinHandle,
};

use super::{Dispatch, Kernel, WAIT_TIMEOUT, error_scopes::ErrorScopes, kernel::Module, lock};

/// The most threads that compile at once. Chosen by hand: fewer delay the first job, and more take
/// the cores of a game that is loading.
const MAX_THREADS: usize = 4;

/// What has been compiled on one device, and what is still to be.
pub(super) struct Compiler {
    shared: Arc<SharedWithThreads>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

struct SharedWithThreads {
    device: wgpu::Device,
    scopes: Arc<ErrorScopes>,
    cache: Mutex<KernelCache>,
    /// Signalled after each kernel.
    has_compiled: Condvar,
}

#[derive(Default)]
struct KernelCache {
    /// By shader name.
    modules: HashMap<&'static str, Arc<OnceLock<Result<Module, String>>>>,
    /// By [`Dispatch::key`]. `None` while a kernel waits or compiles.
    kernels: HashMap<[&'static str; 2], Option<Result<Arc<Kernel>, String>>>,
    waiting: VecDeque<Dispatch>,
    /// The threads that are taking kernels from `waiting`.
    workers: usize,
}

impl Compiler {
    pub fn new(device: wgpu::Device, scopes: Arc<ErrorScopes>) -> Self {
        let (cache, has_compiled) = Default::default();
        let shared = Arc::new(SharedWithThreads { device, scopes, cache, has_compiled });
        Self { shared, threads: Mutex::default() }
    }

    /// Whether all kernels of `program` are compiled. It starts on those that are not.
    ///
    /// # Errors
    /// If one of them has failed to compile, now or before.
    pub fn is_ready(&self, program: &[Dispatch]) -> Result<bool, String> {
        let (mut cache, mut is_ready) = (lock(&self.shared.cache), true);
        for dispatch in program {
            match cache.kernels.get(&dispatch.key()) {
                Some(Some(Ok(_))) => continue,
                Some(Some(Err(error))) => return Err(error.clone()),
                Some(None) => {}
                None => {
                    cache.kernels.insert(dispatch.key(), None);
                    cache.waiting.push_back(*dispatch);
                }
            }
            is_ready = false;
        }
        if !is_ready {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            let wanted = cores.min(MAX_THREADS).saturating_sub(cache.workers);
            let missing = wanted.min(cache.waiting.len());
            cache.workers += missing;
            drop(cache);
            (0..missing).for_each(|_| self.start_worker());
        }
        Ok(is_ready)
    }

    /// Where there are no threads, as on the web, the caller does the work.
    fn start_worker(&self) {
        let shared = self.shared.clone();
        let builder = std::thread::Builder::new().name("autolod compiler".to_owned());
        match builder.spawn(move || shared.compile_all_waiting()) {
            Ok(thread) => lock(&self.threads).push(thread),
            Err(_) => self.shared.compile_all_waiting(),
        }
    }

    /// Blocks until nothing is being compiled.
    ///
    /// # Errors
    /// If [`WAIT_TIMEOUT`] passes with no kernel finished.
    pub fn wait(&self) -> Result<(), String> {
        let mut cache = lock(&self.shared.cache);
        while cache.kernels.values().any(Option::is_none) {
            let waited = self.shared.has_compiled.wait_timeout(cache, WAIT_TIMEOUT);
            let outcome;
            (cache, outcome) = waited.unwrap_or_else(PoisonError::into_inner);
            if outcome.timed_out() {
                return Err(format!("the driver has compiled no shader in {WAIT_TIMEOUT:?}"));
            }
        }
        Ok(())
    }

    /// A kernel that [`Self::is_ready`] has found ready.
    pub fn kernel(&self, dispatch: &Dispatch) -> Result<Arc<Kernel>, String> {
        let known = lock(&self.shared.cache).kernels.get(&dispatch.key()).cloned().flatten();
        known.unwrap_or_else(|| Err(format!("{} is not compiled yet", dispatch.entry)))
    }
}

impl SharedWithThreads {
    fn compile_all_waiting(&self) {
        let mut cache = lock(&self.cache);
        while let Some(dispatch) = cache.waiting.pop_front() {
            let module = cache.modules.entry(dispatch.shader.name).or_default().clone();
            drop(cache);
            let compile = || {
                let Self { device, scopes, .. } = self;
                let module = module.get_or_init(|| {
                    scopes.around(device, || Module::new(device, dispatch.shader)).flatten()
                });
                let module = module.as_ref()?;
                scopes.around(device, || Arc::new(module.compile(device, dispatch.entry)))
            };
            let kernel = catch_unwind(AssertUnwindSafe(compile))
                .unwrap_or_else(|_| Err(format!("compiling {} panicked", dispatch.entry)));
            cache = lock(&self.cache);
            cache.kernels.insert(dispatch.key(), Some(kernel));
            self.has_compiled.notify_all();
        }
        cache.workers -= 1;
    }
}

impl Drop for Compiler {
    /// A driver may crash if the process exits while it compiles. So this waits for the kernel
    /// that each thread is on, unless the driver hangs.
    fn drop(&mut self) {
        let mut cache = lock(&self.shared.cache);
        for dispatch in std::mem::take(&mut cache.waiting) {
            cache.kernels.remove(&dispatch.key());
        }
        drop(cache);
        if self.wait().is_ok() {
            lock(&self.threads).drain(..).for_each(|thread| drop(thread.join()));
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::gpu::{Dispatch, Gpu, Shader, Threads};

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn a_failure_is_remembered_and_other_kernels_still_compile() {
        static SOUND: Shader = Shader {
            name: "sound",
            constants: |_| {},
            files: &[&["@compute @workgroup_size(1) fn run() {}"]],
        };
        static BROKEN: Shader =
            Shader { name: "broken", constants: |_| {}, files: &[&["fn run("]] };
        let [sound, broken] = [&SOUND, &BROKEN].map(|shader| Dispatch {
            shader,
            entry: "run",
            threads: Threads::Count(1),
        });
        let gpu = Gpu::request().unwrap();
        let compiler = &gpu.0.compiler;

        assert_eq!(compiler.is_ready(&[broken, sound]), Ok(false));
        compiler.wait().unwrap();
        assert_eq!(compiler.is_ready(&[sound]), Ok(true));
        // A second attempt would answer that the kernel is not ready yet.
        for _ in 0..2 {
            assert!(compiler.is_ready(&[broken]).unwrap_err().contains("expected"));
        }
    }
}
