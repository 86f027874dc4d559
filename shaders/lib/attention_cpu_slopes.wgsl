// Turns products into probabilities and their slopes. `facts` has the queries' log sums, and their dy . y.
fn differentiate(at: u32, facts: mat2x4f, visible: vec4<bool>) {
  let scores = scores_of(probabilities[at]);
  let probability = select(vec4f(), exp(min(scores[0] - facts[0], vec4f(1.0))), visible);
  probabilities[at] = probability;
  slopes[at] = scores[1] * probability * (slopes[at] - facts[1]);
}
