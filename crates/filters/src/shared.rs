use std::fmt;
use std::ops::Deref;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

/// A function or a system inside plain data, which stays `Debug`, `Clone` and unwind-safe.
pub(crate) struct Shared<T: ?Sized>(AssertUnwindSafe<Arc<T>>);

impl<T: ?Sized> Shared<T> {
    pub fn new(inner: Arc<T>) -> Self {
        Self(AssertUnwindSafe(inner))
    }
}

impl<T: ?Sized> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.0))
    }
}

impl<T: ?Sized> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> fmt::Debug for Shared<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("..")
    }
}
