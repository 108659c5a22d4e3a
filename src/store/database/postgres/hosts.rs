//! A Postgres URL in libpq's syntax, which may name several hosts.

use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;

const MAX_HOSTS: usize = 16;

#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    #[error("target_session_attrs must be any, read-write or primary, because the centre writes")]
    Target,
    #[error("it names {hosts} hosts and {ports} ports; give one port, or one for each host")]
    Ports { hosts: usize, ports: usize },
    #[error("it names more than {MAX_HOSTS} hosts")]
    TooManyHosts,
    #[error("{0}")]
    Syntax(#[from] sqlx::Error),
}

/// The options for each host, in the URL's order. There is at least one.
pub fn parse(url: &str) -> Result<Vec<PgConnectOptions>, UrlError> {
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let query = Query::parse(query)?;
    let mut all = Vec::new();
    for address in split_authority(address) {
        for parameters in query.for_each_host()? {
            if all.len() == MAX_HOSTS {
                return Err(UrlError::TooManyHosts);
            }
            let options: PgConnectOptions = format!("{address}?{parameters}").parse()?;
            // PgBouncer refuses this start-up parameter. Numbers travel in binary, so it has no effect here.
            all.push(options.extra_float_digits(None).disable_statement_logging());
        }
    }
    Ok(all)
}

/// From `postgres://user@a:1,b:2/name`, one such address for each host.
fn split_authority(address: &str) -> Vec<String> {
    let Some((scheme, rest)) = address.split_once("://") else { return vec![address.to_owned()] };
    let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let (user, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    hosts.split(',').map(|host| format!("{scheme}://{user}{host}{path}")).collect()
}

#[derive(Default)]
struct Query {
    hosts: Vec<String>,
    ports: Vec<String>,
    others: Vec<(String, String)>,
}

impl Query {
    fn parse(text: &str) -> Result<Self, UrlError> {
        let mut query = Self::default();
        for (name, value) in form_urlencoded::parse(text.as_bytes()).into_owned() {
            match name.as_str() {
                "host" => query.hosts = value.split(',').map(str::to_owned).collect(),
                "port" => query.ports = value.split(',').map(str::to_owned).collect(),
                "target_session_attrs" if ["any", "read-write", "primary"].contains(&value.as_str()) => {}
                "target_session_attrs" => return Err(UrlError::Target),
                _ => query.others.push((name, value)),
            }
        }
        Ok(query)
    }

    /// The query string for each host that it names, or the one for the host of the address.
    fn for_each_host(&self) -> Result<Vec<String>, UrlError> {
        let count = self.hosts.len().max(1);
        if self.ports.len() > 1 && self.ports.len() != count {
            return Err(UrlError::Ports { hosts: count, ports: self.ports.len() });
        }
        let write = |index: usize| {
            let mut text = form_urlencoded::Serializer::new(String::new());
            text.extend_pairs(&self.others);
            if let Some(host) = self.hosts.get(index) {
                text.append_pair("host", host);
            }
            if let Some(port) = self.ports.get(index).or(self.ports.first())
                && !port.is_empty()
            {
                text.append_pair("port", port);
            }
            text.finish()
        };
        Ok((0..count).map(write).collect())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn places(url: &str) -> Vec<String> {
        parse(url).unwrap().iter().map(|options| format!("{}:{}", options.get_host(), options.get_port())).collect()
    }

    #[test]
    fn hosts_in_the_address() {
        let url = "postgres://li:a,b@one:1,[::1]:2/office?target_session_attrs=read-write";
        assert_eq!(places(url), ["one:1", "[::1]:2"]);
    }

    #[test]
    fn hosts_in_the_query() {
        assert_eq!(places("postgres:///office?host=one,two&port=1,2"), ["one:1", "two:2"]);
        assert_eq!(places("postgres:///office?host=one,two&port=7"), ["one:7", "two:7"]);
    }

    #[test]
    fn socket_folder_is_kept() {
        let all = parse("postgres:///office?host=/run/postgresql&user=li").unwrap();
        assert_eq!(all[0].get_socket().unwrap().to_str(), Some("/run/postgresql"));
    }

    #[test]
    fn standby_is_refused() {
        assert!(matches!(parse("postgres://a,b/c?target_session_attrs=standby"), Err(UrlError::Target)));
    }

    #[test]
    fn ports_must_match_hosts() {
        assert!(matches!(parse("postgres:///c?host=a,b,c&port=1,2"), Err(UrlError::Ports { hosts: 3, ports: 2 })));
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn each_host_keeps_the_rest(hosts in prop::collection::vec(("[a-z]{1,8}", 1..u16::MAX), 1..=MAX_HOSTS)) {
            let written: Vec<_> = hosts.iter().map(|(name, port)| format!("{name}:{port}")).collect();
            let url = format!("postgresql://li:p%40ss@{}/office?application_name=a+b", written.join(","));
            prop_assert_eq!(places(&url), written);
            for options in parse(&url).unwrap() {
                prop_assert_eq!(options.get_username(), "li");
                prop_assert_eq!(options.get_database(), Some("office"));
                prop_assert_eq!(options.get_application_name(), Some("a b"));
            }
        }

        #[test]
        fn any_text_gives_hosts_or_an_error(rest in "[a-c0-9:/?@,&=%\\[\\]]{0,30}") {
            let parsed = parse(&format!("postgres:{rest}"));
            prop_assert!(parsed.map_or(true, |all| (1..=MAX_HOSTS).contains(&all.len())));
        }
    }
}
