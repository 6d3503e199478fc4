//! Tests of GPU edge collapse. Those here cover failures: a lost device, and a mesh past its
//! limits.

mod portability;
mod twins;

use crate::{
    Attribute, Backend, Gpu, Method, Role, Simplifier, SimplifyError, Step, Target, shapes,
};

#[test]
#[ignore = "needs a GPU adapter"]
fn a_lost_device_is_an_error_or_a_rerun_on_the_cpu() {
    let mesh = shapes::rock(16, 1);
    for (method, steps_before_loss) in [Method::Tree, Method::Regions, Method::Octree]
        .into_iter()
        .flat_map(|method| [0, 2, 9].map(|steps| (method, steps)))
    {
        let on_cpu = Simplifier::default().with_method(method);
        for falls_back in [false, true] {
            let gpu = Gpu::request().unwrap();
            let mut simplifier = on_cpu.clone().with_backend(Backend::Gpu).with_gpu(gpu.clone());
            if falls_back {
                simplifier = simplifier.with_fallback();
            }
            let mut job = simplifier.start_chain(&mesh).unwrap();
            (0..steps_before_loss)
                .for_each(|_| assert!(!matches!(job.step().unwrap(), Step::Done(_))));
            gpu.device().destroy();
            match job.finish() {
                Ok(levels) => {
                    assert!(falls_back && levels == on_cpu.chain(&mesh).unwrap())
                }
                Err(error) => assert!(!falls_back && matches!(error, SimplifyError::Gpu(_))),
            }
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn what_does_not_fit_the_device_is_refused_by_name() {
    let gpu = Gpu::request().unwrap();
    assert!(gpu.check_limits(1 << 40).unwrap_err().contains("needs a buffer"));
    let overloaded = (0..=crate::gpu::MAX_CHANNELS).fold(shapes::hills(1, 1), |mesh, _| {
        mesh.with_attribute(Attribute::blended(Role::Other, 1, vec![0.0, 1.0, 0.0, 1.0]))
    });
    let error = Simplifier::default()
        .with_backend(Backend::Gpu)
        .with_gpu(gpu)
        .simplify(&overloaded, Target::Ratio(0.5))
        .unwrap_err();
    assert!(error.to_string().contains("blended attributes"));
}
