//! The integration tests, in one binary because each binary would link Bevy.
//!
//! Tests that need a GPU adapter or the corpus of outside models are `#[ignore]`d. `support` has
//! the generated meshes, the independent oracles, and the macros that run a test on each method and
//! back end.

mod animation;
mod attributes;
mod bad_input;
#[cfg(feature = "cli")]
mod baking;
#[cfg(feature = "cli")]
mod batches;
mod clustering;
mod colours;
#[cfg(feature = "cli")]
mod command;
mod components;
#[cfg(feature = "cli")]
mod conversions;
#[cfg(feature = "cli")]
mod corpus;
mod degenerate;
mod error_bound;
mod far_levels;
#[cfg(feature = "cli")]
mod formats;
#[cfg(feature = "cli")]
mod gltf;
#[cfg(feature = "cli")]
mod gltf_rules;
mod hard_to_measure;
mod hierarchy;
#[cfg(feature = "cli")]
mod instances;
mod layers;
mod locks;
#[cfg(feature = "cli")]
mod materials;
mod messy_topology;
#[cfg(all(feature = "cli", unix))]
mod other_files;
#[cfg(feature = "bevy")]
mod plugin;
mod properties;
mod regions;
mod released;
mod selection_error;
#[cfg(feature = "cli")]
mod slabs;
mod support;
mod targets;
mod vertex_cache;
mod vertex_decimation;
mod web;
