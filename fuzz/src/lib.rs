//! What the fuzz targets of the four file readers share.

use bevy_autolod::internal::{File, Model, SideFiles};

/// Reads `bytes` as a model, and writes it as GLB if it is valid. Any error is fine, and a panic is
/// not. No file on disk is touched: the only other file is `side`, which has the same bytes.
pub fn read_and_write(bytes: &[u8], extension: &str) {
    let mut side_files = SideFiles::default().with("side", bytes).with("a.png", b"\x89PNG");
    let Ok((file, pieces)) = File::parse(bytes, extension, &mut side_files, Default::default())
    else {
        return;
    };
    if Model::check(&pieces).is_ok() {
        file.write_chains_to(&mut std::io::sink(), &pieces, &[]).ok();
    }
}
