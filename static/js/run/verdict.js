// A run that ends while it is watched gets its verdict, which the server words.

export function verdictFollower(element, state) {
  let isShown = !state.active;
  return async ({ active }) => {
    if (active || isShown) return;
    const response = await fetch(element.dataset.address, { redirect: "manual" }).catch(() => null);
    if (!response?.ok) return;
    element.innerHTML = await response.text();
    [isShown, element.hidden] = [true, false];
  };
}
