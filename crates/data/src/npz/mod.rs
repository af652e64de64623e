//! NumPy's `.npz` files, which hold what CSV cannot: images.

mod array;
mod read;
mod write;

pub(crate) use read::{is_named_so, read};
pub(crate) use write::write;
