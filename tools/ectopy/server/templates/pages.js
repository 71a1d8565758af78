// Offers the browser's own time zone at the log-in.
const zones = document.getElementById("time_zone");
if (zones) {
  zones.value = Intl.DateTimeFormat().resolvedOptions().timeZone;
  zones.value ||= "UTC";
}

// Keeps a page current, but never takes away what someone is typing.
const { stampUrl, stamp, reloadS } = document.body.dataset;
const loadedAt = Date.now();

async function check() {
  const warning = document.getElementById("stale");
  try {
    const response = await fetch(stampUrl, { signal: AbortSignal.timeout(10000) });
    if (!response.ok) throw new Error(response.statusText);
    const isNews = stamp && (await response.text()) !== stamp;
    const isDue = Date.now() - loadedAt >= 1000 * reloadS;
    const isTyping = [...document.querySelectorAll("textarea, input[type=search]")].some(
      (field) => field.value !== field.defaultValue,
    );
    warning.hidden = !(isTyping && (isNews || response.redirected));
    if ((isNews || isDue || response.redirected) && !isTyping) location.reload();
  } catch {
    warning.hidden = false;
  }
  setTimeout(check, 2000);
}

if (stampUrl) setTimeout(check, 2000);
