//! What can be checked about the shaders without a device.

use std::{collections::BTreeSet, mem::offset_of};

use naga::{AddressSpace, TypeInner, back};

use crate::{
    Attribute,
    collapse::{
        cpu::quadric::Quadric,
        gpu::{
            layout::{Settings, State, Tally},
            program,
            shaders::{MAIN, TO_SOURCE},
        },
        rules::{Goal, Plan, Progress},
        state::{Link, Member, Remnant},
    },
    deviation::Bounds,
    gpu::{Reflection, STORAGE_BUFFERS},
    mesh::{Part, Point, Source},
};

fn modules() -> [Reflection; 2] {
    [&MAIN, &TO_SOURCE].map(|shader| shader.reflect().unwrap_or_else(|error| panic!("{error}")))
}

#[test]
fn rust_and_wgsl_layouts_agree() {
    let [Reflection { module, .. }, _] = modules();
    let layout_of = |name: &str| {
        let (_, found) =
            module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name)).unwrap();
        let TypeInner::Struct { members, span } = &found.inner else {
            panic!("{name} is no struct")
        };
        (
            *span as usize,
            members
                .iter()
                .map(|member| (member.name.as_deref().unwrap(), member.offset as usize))
                .collect::<Vec<_>>(),
        )
    };
    macro_rules! agree {
        ($name:ident: $($field:ident),*) => {
            let in_rust = (size_of::<$name>(), vec![$((stringify!($field), offset_of!($name, $field))),*]);
            assert_eq!(layout_of(stringify!($name)), in_rust);
        };
    }
    agree!(Point: position, tag);
    agree!(Quadric: diagonal, mixed);
    agree!(Link: parent, key);
    agree!(Member: next, summary);
    agree!(Part: cost, size, crowd);
    agree!(Remnant: triangles, root);
    agree!(Bounds: low, high);
    agree!(Goal: triangles, limit, threshold, least_error);
    agree!(Progress: triangles, points, passes, idle);
    agree!(Plan: quota, share, max_members, amnesty);
    agree!(Settings: goal, source_points, source_triangles, source_vertices, lane_count, motion_lanes, part_count, padding, lane_weights);
    agree!(State: progress, plan, phase, threshold, scan_length, cut, before_cut, error_at_points);
    agree!(Tally: cancelled, largest, bins);
    assert!(
        layout_of("Carried").0 <= size_of::<Quadric>(),
        "spare points lie in the quadrics' buffer"
    );
}

#[test]
fn every_kernel_is_dispatched_and_fits_webgpu_defaults() {
    let limits = wgpu::Limits::default();
    assert_eq!(limits.max_storage_buffers_per_shader_stage, STORAGE_BUFFERS);
    let mut kernels = BTreeSet::new();
    for reflection in modules() {
        for entry in &reflection.module.entry_points {
            let buffers = reflection.buffers_of(&entry.name);
            let storage = buffers
                .iter()
                .filter(|buffer| matches!(buffer.space, AddressSpace::Storage { .. }))
                .count();
            assert!(storage as u32 <= STORAGE_BUFFERS, "{} binds {storage}", entry.name);
            assert!(entry.workgroup_size[0] <= limits.max_compute_invocations_per_workgroup);
            kernels.insert(entry.name.clone());
        }
    }
    let leaves = super::shapes::leaves(20, 0.1, 1);
    let labels = Attribute::copied(1, vec![0; leaves.positions().len()]);
    let source = Source::new(&leaves.with_attribute(labels), false).unwrap();
    let pass = |limit| {
        program::pass(&Goal { triangles: 1, limit, threshold: -1.0, least_error: 0.0 }, &source)
    };
    let dispatches = [program::set_up(), pass(-1.0), pass(1.0), program::measure()].concat();
    assert_eq!(kernels, dispatches.iter().map(|dispatch| dispatch.entry.to_owned()).collect());
}

#[test]
fn every_kernel_translates_to_spirv_msl_and_hlsl() {
    for Reflection { module, info } in modules() {
        back::spv::write_vec(&module, &info, &back::spv::Options::default(), None).unwrap();

        let options = back::msl::Options {
            lang_version: (2, 0),
            fake_missing_bindings: true,
            ..Default::default()
        };
        let (_, msl) = back::msl::write_string(
            &module,
            &info,
            &options,
            &back::msl::PipelineOptions::default(),
        )
        .unwrap();

        let (mut text, options, pipeline) =
            (String::new(), back::hlsl::Options::default(), back::hlsl::PipelineOptions::default());
        let hlsl = back::hlsl::Writer::new(&mut text, &options, &pipeline)
            .write(&module, &info, None)
            .unwrap();

        let translated = (
            msl.entry_point_names.iter().flatten().count(),
            hlsl.entry_point_names.iter().flatten().count(),
        );
        assert_eq!(translated, (module.entry_points.len(), module.entry_points.len()));
    }
}
