//! One binary, since each would link Bevy.

mod attributes;
mod bad_input;
#[cfg(feature = "cli")]
mod baking;
#[cfg(feature = "cli")]
mod chunks;
mod clustering;
#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
mod corpus;
#[cfg(feature = "cli")]
mod files;
#[cfg(feature = "cli")]
mod gltf;
mod junk;
mod locks;
mod motion;
mod order;
mod parts;
#[cfg(feature = "bevy")]
mod plugin;
mod properties;
mod regions;
mod released;
mod support;
mod targets;
mod vertices;
mod web;
