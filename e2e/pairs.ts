/** Random weights write no question, so pairs are put where a better model's would be: in the first piece. */
export function plantPairs(page, pairs) {
  return page.evaluate(async (pairs) => {
    const done = (request) =>
      new Promise((resolve) => request.addEventListener("success", () => resolve(request.result)));
    const records = (await done(indexedDB.open("chorale")))
      .transaction("records", "readwrite")
      .objectStore("records");
    const key = (await done(records.getAllKeys())).find((each) => /questions\/.*\/0$/.test(each));
    const piece = JSON.parse(new TextDecoder().decode(await done(records.get(key))));
    await done(records.put(new TextEncoder().encode(JSON.stringify({ ...piece, pairs })), key));
    await new Promise((stored) => records.transaction.addEventListener("complete", stored));
  }, pairs);
}
