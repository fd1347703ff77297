//! A TCP proxy whose connections can go silent without closing, as behind a failed switch.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

#[derive(Default)]
struct State {
    /// Nothing while the server is away.
    port: Mutex<Option<u16>>,
    /// Connections from an earlier era forward nothing.
    era: AtomicUsize,
    is_armed: AtomicBool,
    held_until: Mutex<Option<Instant>>,
}

pub struct Proxy {
    pub port: u16,
    state: Arc<State>,
}

impl Proxy {
    pub fn to(host: &str, port: u16) -> Proxy {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let host = host.to_owned();
        let proxy = Proxy { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        proxy.lead_to(Some(port));
        let state = Arc::downgrade(&proxy.state);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Some(state) = state.upgrade() else { break };
                let port = *state.port.lock().unwrap();
                let Some(Ok(server)) = port.map(|port| TcpStream::connect((&host[..], port)))
                else {
                    continue;
                };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let (from, to, state) =
                        (from.try_clone().unwrap(), to.try_clone().unwrap(), state.clone());
                    std::thread::spawn(move || forward(from, to, &state));
                }
            }
        });
        proxy
    }

    /// For new connections. With no port, they are closed at once.
    pub fn lead_to(&self, port: Option<u16>) {
        *self.state.port.lock().unwrap() = port;
    }

    /// Every open connection goes silent when the next write of predictions passes. New ones work.
    pub fn stall_at_next_write(&self) {
        self.state.is_armed.store(true, SeqCst);
    }

    pub fn stalls(&self) -> usize {
        self.state.era.load(SeqCst)
    }

    /// What is sent in this time arrives at its end, even if the sender has given up or died.
    #[allow(dead_code, reason = "only the soak uses it")]
    pub fn hold(&self, time: Duration) {
        *self.state.held_until.lock().unwrap() = Some(Instant::now() + time);
    }
}

fn forward(mut from: TcpStream, mut to: TcpStream, state: &State) {
    const WRITE: &[u8] = b"insert into \"predicted_tweets\"";
    let (era, mut buffer) = (state.era.load(SeqCst), vec![0; 1 << 16]);
    let _ = to.set_nodelay(true);
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        if memchr::memmem::find(&buffer[..count], WRITE).is_some()
            && state.is_armed.swap(false, SeqCst)
        {
            state.era.fetch_add(1, SeqCst);
        }
        let held_until = *state.held_until.lock().unwrap();
        if let Some(moment) = held_until {
            std::thread::sleep(moment.saturating_duration_since(Instant::now()));
        }
        if state.era.load(SeqCst) == era && to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
