/// Gives a job a method for each setting, which stores it in the field of its name.
macro_rules! setters {
    ($($(#[$doc:meta])+ $name:ident: $given:ty,)+) => {$(
        $(#[$doc])+
        #[must_use]
        pub fn $name(mut self, $name: $given) -> Self {
            self.$name = $name.into();
            self
        }
    )+};
}

pub(super) use setters;
