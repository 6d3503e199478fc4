//! Reads STL files, ASCII or binary, as unindexed triangles with positions only. The bytes are
//! first rewritten into the strict form that the `stl_io` parser accepts.

use std::io::{Cursor, ErrorKind};

use super::{FormatError, NO_FACES, invalid, text};
use crate::TriangleMesh;

/// Bytes of free text at the start of a binary file.
const TITLE_BYTES: usize = 80;
/// Bytes before a binary file's first triangle: the title and the triangle count.
const HEADER_BYTES: usize = TITLE_BYTES + size_of::<u32>();
/// Bytes in a binary triangle: a normal, three positions and a 16-bit attribute.
const FACET_BYTES: u64 = 50;

pub(super) fn read(mut bytes: Vec<u8>) -> Result<TriangleMesh, FormatError> {
    let count =
        bytes.get(TITLE_BYTES..HEADER_BYTES).map(bytemuck::pod_read_unaligned).map(u32::from_le);
    // The file's length in bytes, if it is binary and its triangle count is right.
    let binary_length = count.map(|count| HEADER_BYTES as u64 + FACET_BYTES * u64::from(count));
    // Binary files may start with "solid" too, so a matching length takes precedence.
    if binary_length != Some(bytes.len() as u64)
        && let Some(plain) = canonical_ascii(&bytes)
    {
        bytes = plain.into_bytes();
    } else if binary_length.is_none_or(|binary_length| binary_length > bytes.len() as u64) {
        let section =
            count.map(|count| format!("the {count} triangles that it claims as binary STL"));
        return Err(FormatError::CutOff(section.unwrap_or("the header".to_owned())));
    } else {
        // Stops the parser from taking a title that starts with "solid" for ASCII.
        bytes[..TITLE_BYTES].fill(0);
        // A streaming writer may never fill in the count, so derive it from the length if the body
        // is a whole number of triangles.
        let body = (bytes.len() - HEADER_BYTES) as u64;
        if let (0, Ok(facet_count)) = (body % FACET_BYTES, u32::try_from(body / FACET_BYTES)) {
            bytes[TITLE_BYTES..HEADER_BYTES].copy_from_slice(&facet_count.to_le_bytes());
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

/// Rewrites an ASCII file as one solid in lower case, which the parser needs. Normals are zeroed,
/// since some exporters write NaN there. Returns `None` if the bytes are not ASCII STL.
fn canonical_ascii(bytes: &[u8]) -> Option<String> {
    let text = text::decode(bytes).to_ascii_lowercase();
    let mut lines = text::lines(&text).map(|(_, line)| line);
    lines.next().filter(|first| first.starts_with("solid"))?;
    let mut lines = lines.peekable();
    lines.peek().filter(|second| second.starts_with("facet") || second.starts_with("end"))?;
    // `is_closed` holds from an `endsolid` to the next facet. Skipping those lines joins solids.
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
    // A truncated file gets no `endsolid`, so that the parser reports it.
    Some(plain + if is_closed { "endsolid\n" } else { "" })
}
