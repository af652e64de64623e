/// Declares the choices for one part of the filter. Each is picked by `kind` in a config, and
/// its settings implement the part's `Init` trait.
macro_rules! config_enum {
    ($(#[$doc:meta])* $name:ident: $init:ident { $($variant:ident($settings:ty),)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
        #[serde(tag = "kind", rename_all = "kebab-case")]
        pub enum $name {
            $($variant($settings),)*
        }

        impl $name {
            pub fn settings(&self) -> &dyn $init {
                match self {
                    $(Self::$variant(settings) => settings,)*
                }
            }
        }
    };
}
