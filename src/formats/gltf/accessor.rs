//! Reads a glTF accessor into tightly packed elements, resolving byte strides and sparse storage,
//! and decodes them as floats or integers.

use bytemuck::pod_collect_to_vec;
use gltf::json::{
    accessor::{ComponentType, Type},
    validation::Checked::Valid,
};

use super::{Document, invalid};
use crate::{formats::FormatError, mesh::Packing};

/// An accessor's `componentType`, `type` and `normalized`.
#[derive(Clone, Copy)]
pub(super) struct ElementFormat {
    pub component: ComponentType,
    pub shape: Type,
    pub normalized: bool,
}

impl ElementFormat {
    /// The format of `width` floats, from 1 to 4.
    pub fn floats(width: usize) -> Self {
        let shape = [Type::Scalar, Type::Vec2, Type::Vec3, Type::Vec4][width - 1];
        Self { component: ComponentType::F32, shape, normalized: false }
    }

    /// The number of components in an element.
    pub fn width(self) -> usize {
        self.shape.multiplicity()
    }

    /// Bytes in an element. Each column of a matrix is padded to four bytes.
    pub fn size(self) -> usize {
        let columns = |side: usize| side * (side * self.component.size()).next_multiple_of(4);
        match self.shape {
            Type::Mat2 => columns(2),
            Type::Mat3 => columns(3),
            _ => self.width() * self.component.size(),
        }
    }

    /// How the components encode floats, or `None` for integers that are not normalised.
    pub fn packing(self) -> Option<Packing> {
        match (self.component, self.normalized) {
            (ComponentType::F32, _) => Some(Packing::Float32),
            (ComponentType::U8, true) => Some(Packing::Unorm8),
            (ComponentType::I8, true) => Some(Packing::Snorm8),
            (ComponentType::U16, true) => Some(Packing::Unorm16),
            (ComponentType::I16, true) => Some(Packing::Snorm16),
            _ => None,
        }
    }
}

/// An accessor's data, tightly packed.
pub(super) struct Elements {
    pub format: ElementFormat,
    pub bytes: Vec<u8>,
}

impl Elements {
    pub fn of_floats(width: usize, floats: &[f32]) -> Self {
        Self { format: ElementFormat::floats(width), bytes: bytemuck::cast_slice(floats).to_vec() }
    }

    /// Reads the accessor with this index.
    pub fn read(document: &Document, index: usize) -> Result<Self, FormatError> {
        let accessor = document.accessors.get(index);
        let accessor = accessor.ok_or_else(|| invalid(format!("there is no accessor {index}")))?;
        let (Valid(component), Valid(shape)) = (accessor.component_type, accessor.type_) else {
            return Err(invalid(format!("accessor {index} has an unknown type")));
        };
        let format =
            ElementFormat { component: component.0, shape, normalized: accessor.normalized };
        let cut_off = || FormatError::CutOff(format!("accessor {index}"));
        // An accessor without a buffer view is all zeros, so only this check limits its allocation.
        if accessor.count.0 > document.byte_count() as u64 {
            return Err(cut_off());
        }
        let gather = |view: usize, offset: u64, count: u64, size: usize| {
            let rest = document.view(view)?.get(offset as usize..).ok_or_else(cut_off)?;
            let stride = document.views[view].byte_stride.map_or(size, |stride| stride.0.max(size));
            let mut bytes = Vec::new();
            for element in 0..count as usize {
                let stored =
                    rest.get(element.saturating_mul(stride)..).and_then(|rest| rest.get(..size));
                bytes.extend_from_slice(stored.ok_or_else(cut_off)?);
            }
            Ok::<_, FormatError>(bytes)
        };

        let (offset, size) = (accessor.byte_offset.map_or(0, |offset| offset.0), format.size());
        let mut bytes = match accessor.buffer_view {
            Some(view) => gather(view.value(), offset, accessor.count.0, size)?,
            None => vec![0; accessor.count.0 as usize * size],
        };
        if let Some(sparse) = &accessor.sparse {
            let (indices, values, count) = (&sparse.indices, &sparse.values, sparse.count.0);
            let Valid(component) = indices.component_type else {
                return Err(invalid(format!(
                    "accessor {index} has sparse indices of an unknown type"
                )));
            };
            let format = ElementFormat { component: component.0, ..ElementFormat::floats(1) };
            let sparse_indices =
                gather(indices.buffer_view.value(), indices.byte_offset.0, count, format.size())?;
            let values = gather(values.buffer_view.value(), values.byte_offset.0, count, size)?;
            for (element_index, value) in
                (Self { format, bytes: sparse_indices }).integers().iter().zip(values.chunks(size))
            {
                let slot = bytes.chunks_mut(size).nth(*element_index as usize);
                slot.ok_or_else(|| {
                    invalid(format!("accessor {index} has a sparse index out of range"))
                })?
                .copy_from_slice(value);
            }
        }
        Ok(Self { format, bytes })
    }

    pub fn count(&self) -> usize {
        self.bytes.len() / self.format.size()
    }

    /// Every component as an integer, for indices.
    pub fn integers(&self) -> Vec<u32> {
        match self.format.component {
            ComponentType::U32 => pod_collect_to_vec(&self.bytes),
            _ => self.floats().into_iter().map(|value| value as u32).collect(),
        }
    }

    /// Every component as a float. Normalised integers are scaled to [0, 1] or [-1, 1].
    pub fn floats(&self) -> Vec<f32> {
        fn each<T: bytemuck::Pod + Into<f64>>(bytes: &[u8]) -> Vec<f32> {
            pod_collect_to_vec::<u8, T>(bytes)
                .into_iter()
                .map(|value| value.into() as f32)
                .collect()
        }
        match (self.format.packing(), self.format.component) {
            (Some(packing), _) => packing.unpack(&self.bytes),
            (_, ComponentType::U8) => each::<u8>(&self.bytes),
            (_, ComponentType::I8) => each::<i8>(&self.bytes),
            (_, ComponentType::U16) => each::<u16>(&self.bytes),
            (_, ComponentType::I16) => each::<i16>(&self.bytes),
            _ => each::<u32>(&self.bytes),
        }
    }
}
