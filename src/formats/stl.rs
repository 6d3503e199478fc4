//! STL files, text or binary. They hold positions alone.

use std::io::{Cursor, ErrorKind};

use super::{FormatError, NO_FACES, invalid, text};
use crate::TriangleMesh;

const TITLE: usize = 80;
const HEADER: usize = TITLE + size_of::<u32>();
const FACET: u64 = 50;

pub(super) fn read(mut bytes: Vec<u8>) -> Result<TriangleMesh, FormatError> {
    let count = bytes.get(TITLE..HEADER).map(bytemuck::pod_read_unaligned).map(u32::from_le);
    let claimed = count.map(|count| HEADER as u64 + FACET * u64::from(count));
    // Binary files may start with "solid" too.
    if claimed != Some(bytes.len() as u64)
        && let Some(plain) = as_plain_text(&bytes)
    {
        bytes = plain.into_bytes();
    } else if claimed.is_none_or(|claimed| claimed > bytes.len() as u64) {
        let part = count.map(|count| format!("the {count} triangles that it claims as binary STL"));
        return Err(FormatError::CutOff(part.unwrap_or("the header".to_owned())));
    } else {
        bytes[..TITLE].fill(0);
        // A writer that streams may never go back to the count.
        let body = (bytes.len() - HEADER) as u64;
        if let (0, Ok(held)) = (body % FACET, u32::try_from(body / FACET)) {
            bytes[TITLE..HEADER].copy_from_slice(&held.to_le_bytes());
        }
    }
    let (mut file, mut positions) = (Cursor::new(bytes), Vec::new());
    for (index, facet) in stl_io::create_stl_reader(&mut file)?.enumerate() {
        let facet = facet.map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => FormatError::CutOff(format!("facet {index}")),
            _ => invalid(format!("facet {index} is not three vertices of three numbers: {error}")),
        })?;
        positions.extend(facet.vertices.map(|vertex| vertex.0));
    }
    let indices: Vec<u32> = (0..positions.len() as u32).collect();
    if indices.is_empty() {
        return Err(invalid(NO_FACES));
    }
    Ok(TriangleMesh::new(positions, indices))
}

/// One solid in lower case, as the parser wants it. Normals go, since tools write NaN there.
fn as_plain_text(bytes: &[u8]) -> Option<String> {
    let text = text::decode(bytes).to_ascii_lowercase();
    let mut lines = text::lines(&text).map(|(_, line)| line);
    lines.next().filter(|first| first.starts_with("solid"))?;
    let mut lines = lines.peekable();
    lines.peek().filter(|second| second.starts_with("facet") || second.starts_with("end"))?;
    let (mut plain, mut is_closed) = ("solid all\n".to_owned(), false);
    for line in lines {
        let ends = line.starts_with("endsolid") || line.starts_with("end solid");
        if line.starts_with("facet") {
            plain += "facet normal 0 0 0\n";
        } else if !ends && !is_closed && text::keyword(line).0 != "color" {
            plain.extend([line, "\n"]);
        }
        is_closed = ends || is_closed && !line.starts_with("facet");
    }
    Some(plain + if is_closed { "endsolid\n" } else { "" })
}
