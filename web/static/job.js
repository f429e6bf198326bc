// Reloads a job's page when what it waits for has happened.

const RETRY_MS = 2000;

async function hasNews(address) {
  try {
    const { status } = await fetch(address);
    if (status === 204) return false;
    if (status < 500) return true; // a refusal too, which the page will explain
  } catch {
    // The service may be restarting.
  }
  await new Promise((resume) => setTimeout(resume, RETRY_MS));
  return false;
}

const waiting = document.querySelector("[data-news]");
if (waiting) {
  while (!(await hasNews(waiting.dataset.news)));
  location.reload();
}
