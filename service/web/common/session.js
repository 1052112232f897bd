// What outlasts a reload of this tab. If the browser blocks storage, nothing does.

export function recall(name) {
  try {
    return sessionStorage.getItem(`jackpine-${name}`) ?? "";
  } catch {
    return "";
  }
}

export function remember(name, text) {
  try {
    sessionStorage.setItem(`jackpine-${name}`, text);
  } catch {
    // The page works without it.
  }
}
