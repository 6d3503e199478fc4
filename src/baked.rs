//! The names in a glTF file with a baked chain. The command writes them, and the plugin reads them.

/// On a node, with the `ids` of ever coarser nodes.
pub(crate) const EXTENSION: &str = "MSFT_lod";
/// In the extras of a coarser primitive: its visible error, in the mesh's units.
pub(crate) const ERROR_KEY: &str = "autolod_error";
