//! The names under which a glTF file holds a baked chain of levels of detail, with the `MSFT_lod`
//! extension. `autolod chain` writes them, and the plugin reads them.

/// The node extension whose `ids` list the node's replacements, from finest to coarsest.
pub(crate) const EXTENSION: &str = "MSFT_lod";
/// The key, in the `extras` of a coarser primitive, of its [visible
/// error](crate::Level::visible_error) in the mesh's units.
pub(crate) const ERROR_KEY: &str = "autolod_error";
/// The key beside it for the [selection error](crate::Level::selection_error). A file without it is
/// selected by the visible error.
pub(crate) const SELECTION_ERROR_KEY: &str = "autolod_selection_error";
