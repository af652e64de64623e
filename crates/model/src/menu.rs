/// Declares the choices for one part of the filter. Each is picked by `kind` in a config, and
/// its settings implement the part's recipe trait.
macro_rules! menu {
    ($(#[$doc:meta])* $name:ident: $recipe:ident { $($variant:ident($settings:ty),)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
        #[serde(tag = "kind", rename_all = "kebab-case")]
        pub enum $name {
            $($variant($settings),)*
        }

        impl $name {
            pub fn recipe(&self) -> &dyn $recipe {
                match self {
                    $(Self::$variant(settings) => settings,)*
                }
            }
        }
    };
}
