//! Chromium through `chromedriver`, or Firefox through `geckodriver`.

use std::process::{Command, Stdio};
use std::time::Duration;

use fantoccini::elements::Element;
use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value, json};

use super::app::PASSWORD;
use super::{Http, PATIENCE, until};

/// A little longer than a page refuses a press on a control that has just changed.
const REACTION_TIME: Duration = Duration::from_millis(900);

pub struct Browser {
    pub client: Client,
    driver: std::process::Child,
    driver_url: String,
    site: String,
}

impl Browser {
    pub async fn signed_in(site: &Http, name: &str) -> Self {
        Self::start(site, None).await.sign_in(name).await
    }

    /// No name leads anywhere, unless `elsewhere` is a port of loopback, to which all then lead.
    pub async fn start(site: &Http, elsewhere: Option<u16>) -> Self {
        let mut flags =
            vec!["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--window-size=1366,900"];
        flags.extend(["--disable-background-networking", "--disable-component-update", "--disable-sync", "--lang=en"]);
        let target = elsewhere.map_or("~NOTFOUND".to_owned(), |port| format!("127.0.0.1:{port}"));
        let names = format!("--host-resolver-rules=MAP * {target}, EXCLUDE 127.0.0.1");
        flags.extend(["--disable-dev-shm-usage", "--no-proxy-server", &names]);
        // Chromium's sandbox does not start as root.
        let id = std::process::Command::new("id").arg("-u").output().unwrap();
        flags.extend((id.stdout == b"0\n").then_some("--no-sandbox"));
        // A tab in the background is slowed down, as it is for a user.
        let throttled = ["disable-background-timer-throttling", "disable-backgrounding-occluded-windows"];
        let wanted = json!({
            "acceptInsecureCerts": elsewhere.is_some(),
            "goog:chromeOptions": {"args": flags, "excludeSwitches": throttled},
            "goog:loggingPrefs": {"browser": "SEVERE"},
        });
        Self::drive(Command::new("chromedriver"), wanted, site).await
    }

    /// The one in the folder `GAUGEHOUSE_TEST_FIREFOX`. It looks up no name, and all that is not for loopback goes
    /// to a proxy on loopback that is not there.
    pub async fn firefox(site: &Http) -> Self {
        let folder = std::env::var("GAUGEHOUSE_TEST_FIREFOX").expect("GAUGEHOUSE_TEST_FIREFOX must be set");
        let preferences = json!({
            "network.dns.disabled": true,
            "network.trr.mode": 5,
            "network.proxy.failover_direct": false,
            "network.proxy.allow_bypass": false,
            "network.captive-portal-service.enabled": false,
            "network.connectivity-service.enabled": false,
            "intl.accept_languages": "en",
        });
        let wanted = json!({
            "proxy": {"proxyType": "manual", "httpProxy": "127.0.0.1:9", "sslProxy": "127.0.0.1:9"},
            "moz:firefoxOptions": {
                "binary": format!("{folder}/bin/FirefoxApp/firefox"),
                "args": ["-headless", "--width=1366", "--height=900"],
                "prefs": preferences,
            },
        });
        let mut driver = Command::new(format!("{folder}/bin/geckodriver"));
        driver.arg("--websocket-port=0").stderr(Stdio::null());
        Self::drive(driver, wanted, site).await
    }

    async fn drive(mut command: Command, wanted: Value, site: &Http) -> Self {
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        command.arg(format!("--port={port}")).stdout(Stdio::null());
        let driver = command.spawn().expect("the browser's driver must be installed");
        until(async || tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok(), |up| *up).await;

        let driver_url = format!("http://127.0.0.1:{port}");
        let mut builder = ClientBuilder::new(HttpConnector::new());
        let client = builder.capabilities(wanted.as_object().unwrap().clone()).connect(&driver_url).await.unwrap();
        Self { client, driver, driver_url, site: site.url.clone() }
    }

    pub async fn sign_in(self, name: &str) -> Self {
        self.open("/").await;
        self.fill("name", name).await;
        self.fill("password", PASSWORD).await;
        self.click("button.primary").await;
        self.find("#roster").await;
        self
    }

    async fn ask_driver(&self, what: &str, body: Value) -> Value {
        let path = format!("/session/{}/{what}", self.client.session_id().await.unwrap().unwrap());
        Http::new(self.driver_url.clone()).post(&path, body).await.ok()["value"].take()
    }

    /// By Chromium's own protocol.
    pub async fn command(&self, name: &str, params: Value) -> Value {
        self.ask_driver("goog/cdp/execute", json!({"cmd": name, "params": params})).await
    }

    pub async fn set_size(&self, width: u32, height: u32) {
        let screen = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.command("Emulation.setDeviceMetricsOverride", screen).await;
    }

    pub async fn set_screen(&self, width: u32, scheme: &str) {
        self.set_size(width, 850).await;
        self.command(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        )
        .await;
    }

    /// What axe-core finds serious or critical, IDs used twice, and whether the page is wider than its window. `npm ci` fetches axe-core.
    pub async fn flaws(&self) -> Vec<String> {
        let axe = std::fs::read_to_string("node_modules/axe-core/axe.min.js").expect("npm ci must have been run");
        let script = "const done = arguments[0], root = document.documentElement;
            axe.run({resultTypes: ['violations']}).then(({violations}) => done(violations
                .filter(({impact}) => impact === 'serious' || impact === 'critical')
                .map(({id, nodes}) => `${id}: ${nodes[0].html.slice(0, 160)} ${nodes[0].any[0]?.message ?? ''}`)
                .concat(root.scrollWidth > root.clientWidth ? ['too wide'] : [])
                .concat([...root.querySelectorAll('[id]')].filter((each) => document.getElementById(each.id) !== each)
                    .map(({id}) => `two of #${id}`))))";
        self.command("Runtime.evaluate", json!({"expression": axe})).await;
        serde_json::from_value(self.client.execute_async(script, vec![]).await.unwrap()).unwrap()
    }

    pub async fn assert_sound(&self) {
        assert_eq!(self.flaws().await, [""; 0], "{}", self.client.current_url().await.unwrap());
        self.assert_no_console_errors().await;
    }

    pub async fn open(&self, path: &str) {
        self.client.goto(&format!("{}{path}", self.site)).await.unwrap();
    }

    pub async fn find(&self, selector: &str) -> Element {
        let found = self.client.wait().at_most(PATIENCE).for_element(Locator::Css(selector)).await;
        found.unwrap_or_else(|error| panic!("{selector}: {error}"))
    }

    pub async fn click(&self, selector: &str) {
        let element = self.find(selector).await;
        // WebDriver would leave it under a bar that sticks to the window's edge, where a person would scroll on.
        let script = "arguments[0].scrollIntoView({block: 'center'})";
        self.client.execute(script, vec![serde_json::to_value(&element).unwrap()]).await.unwrap();
        element.click().await.unwrap();
    }

    /// Waits as a person does who takes in a change. A page refuses a press that comes sooner.
    pub async fn take_in(&self) {
        tokio::time::sleep(REACTION_TIME).await;
    }

    pub async fn await_true(&self, expression: &str) {
        until(async || (expression, self.evaluate(expression).await), |(_, found)| *found == true).await;
    }

    pub async fn fill(&self, name: &str, text: &str) {
        let field = self.find(&format!("[name='{name}']")).await;
        field.clear().await.unwrap();
        field.send_keys(text).await.unwrap();
    }

    pub async fn evaluate(&self, expression: &str) -> Value {
        self.client.execute(&format!("return {expression}"), vec![]).await.unwrap_or_default()
    }

    pub async fn await_text(&self, selector: &str, text: &str) {
        let read = format!("document.querySelector({})?.innerText", json!(selector));
        let holds_text = |(_, found): &(&str, Value)| found.as_str().is_some_and(|found| found.contains(text));
        until(async || (selector, self.evaluate(&read).await), holds_text).await;
    }

    /// Those since it was last asked.
    pub async fn console_errors(&self) -> Value {
        self.ask_driver("se/log", json!({"type": "browser"})).await
    }

    pub async fn assert_no_console_errors(&self) {
        assert_eq!(self.console_errors().await, json!([]));
    }
}

impl Drop for Browser {
    /// Ends the driver's own process group, which holds its browser.
    fn drop(&mut self) {
        _ = std::process::Command::new("sh").args(["-c", &format!("kill -KILL -{}", self.driver.id())]).status();
        _ = self.driver.wait();
    }
}
