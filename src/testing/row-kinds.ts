/** A row of each kind that people bring, and the examples that it should give. */
import { expect } from "vitest";
import { assistant, exchange, system, user } from "./data-files.ts";
import { pngBytes, wavBytes } from "./media-files.ts";

const [Q, A, WORSE, WHY, RULE] = [
  "Is the kiln lit?",
  "Since dawn.",
  "No idea.",
  "Smoke rises.",
  "Be brief.",
];
const QA = exchange(Q, A);
const RULED = { messages: [system(RULE), ...QA.messages] };
const REASONED = { messages: [user(Q), { ...assistant(A), reasoning_content: WHY }] };
const PAIR = { prompt: [user(Q)], chosen: [assistant(A)], rejected: [assistant(WORSE)] };
const CORRECTED = {
  messages: [user(Q), { ...assistant(WORSE), weight: 0 }, user("Look."), assistant(A)],
};
const parameters = { type: "object", properties: { room: { type: "string" } } };
const tools = [{ type: "function", function: { name: "look", parameters } }];
const call = (room, id = undefined) => ({
  ...(id && { id }),
  type: "function",
  function: { name: "look", arguments: { room } },
});
const asks = (...tool_calls) => ({ ...assistant(""), tool_calls });
const USED_TOOL = {
  messages: [
    system(RULE),
    user(Q),
    asks(call("shed", "c1")),
    { role: "tool", content: "lit", tool_call_id: "c1" },
    assistant(A),
  ],
  tools,
};
const answered = (extra) => ({ messages: [user(Q), { role: "assistant", ...extra }] });
const corrected = (mark) => ({
  messages: CORRECTED.messages.with(1, { ...assistant(WORSE), ...mark }),
});
const text = (words) => ({ type: "text", text: words });
const node = (parent, role, part) => ({
  parent,
  message: { author: { role }, content: { content_type: "text", parts: [part] } },
});

const PICTURE = `data:image/png;base64,${Buffer.from(pngBytes()).toString("base64")}`;
const SOUND = Buffer.from(wavBytes(0, 0.05, 1000)).toString("base64");
const about = (kind, question = Q) => {
  const file = expect.objectContaining({ facts: expect.objectContaining({ kind }) });
  return { messages: [{ ...user(question), media: [{ at: 0, file }] }, assistant(A)] };
};
const shown = (part) => ({ messages: [user([part, text(Q)]), assistant(A)] });

export const ROW_KINDS = {
  "a chat": [QA, QA],
  ShareGPT: [
    {
      system: RULE,
      conversations: [
        { from: "human", value: Q },
        { from: "gpt", value: A },
      ],
    },
    RULED,
  ],
  Alpaca: [{ instruction: Q, input: "", output: A }, QA],
  "a prompt and its completion": [
    { prompt: Q, completion: A },
    { prompt: Q, completion: A },
  ],
  "a labelled text": [
    { text: Q, labels: ["ask"] },
    { text: Q, label: "ask" },
  ],
  "plain text": [{ text: A }, { text: A }],
  "a chat under text": [{ text: QA.messages }, QA],
  "a chat as JSON under text": [{ system: RULE, text: JSON.stringify(QA.messages) }, RULED],
  "a chat as Python prints it": [
    {
      messages: `[{'role': 'user', 'content': '${Q}'}, {'role': 'assistant', 'content': "${A}", 'name': None}]`,
    },
    QA,
  ],
  "a chat as NumPy prints it": [
    { text: `[{'content': '${Q}', 'role': 'user'}\n {'content': '${A}', 'role': 'assistant'}]` },
    QA,
  ],
  "answers as NumPy prints them": [
    {
      question: Q,
      answers: `{'text': array(['${A}'], dtype=object), 'answer_start': array([3], dtype=int32)}`,
    },
    QA,
  ],
  ...Object.fromEntries(
    ["reasoning_content", "reasoning", "thinking", "thought"].map((key) => [
      `reasoning under ${key}`,
      [answered({ content: A, [key]: WHY }), REASONED],
    ]),
  ),
  "a reasoning part": [
    answered({ content: [{ type: "reasoning", value: WHY }, text(A)] }),
    REASONED,
  ],
  "Anthropic's thinking": [
    answered({ content: [{ type: "thinking", thinking: WHY, signature: "x" }, text(A)] }),
    REASONED,
  ],
  "Gemini's thoughts": [
    {
      contents: [
        { role: "user", parts: [{ text: Q }] },
        { role: "model", parts: [{ text: WHY, thought: true }, { text: A }] },
      ],
    },
    REASONED,
  ],
  "Bedrock's reasoning": [
    answered({ content: [{ reasoningContent: { reasoningText: { text: WHY } } }, { text: A }] }),
    REASONED,
  ],
  "Harmony's channels": [
    {
      messages: [
        user(Q),
        { ...assistant(WHY), channel: "analysis" },
        { ...assistant(A), channel: "final" },
      ],
    },
    REASONED,
  ],
  "a column of reasoning": [{ problem: Q, chain_of_thought: WHY, solution: A }, REASONED],
  "reasoning beside a chat": [{ ...QA, reasoning: WHY }, REASONED],
  "reasoning beside a completion": [
    { prompt: Q, CoT: WHY, completion: A },
    { prompt: Q, completion: `<think>\n${WHY}\n</think>\n\n${A}` },
  ],
  ...Object.fromEntries(
    [{ train: false }, { loss: "False" }, { training: 0 }, { masked: true }].map((mark) => [
      `a turn with ${JSON.stringify(mark)}`,
      [corrected(mark), CORRECTED],
    ]),
  ),
  "a pair of chats as JSON": [
    { chosen: JSON.stringify(QA.messages), rejected: JSON.stringify(exchange(Q, WORSE).messages) },
    PAIR,
  ],
  "AutoTrain's pair": [
    { prompt: Q, text: A, rejected_text: WORSE },
    { prompt: Q, chosen: A, rejected: WORSE },
  ],
  "a pair under longer names": [{ question: Q, good_answer: A, bad_answer: WORSE }, PAIR],
  "a pair of whole chats": [
    { chosen_messages: QA.messages, rejected_messages: exchange(Q, WORSE).messages },
    PAIR,
  ],
  "a chat with a rejected answer": [
    { messages: [user("Hi"), assistant("Ho"), ...QA.messages], rejected_response: WORSE },
    { ...PAIR, prompt: [user("Hi"), assistant("Ho"), user(Q)] },
  ],
  "OpenAI's pair": [
    {
      input: { messages: [user(Q)], tools },
      preferred_output: [assistant(A)],
      non_preferred_output: [assistant(WORSE)],
    },
    { ...PAIR, tools },
  ],
  "OpenAI's tools": [USED_TOOL, USED_TOOL],
  "OpenAI's response items": [
    {
      messages: [
        system(RULE),
        user(Q),
        { type: "function_call", call_id: "c1", name: "look", arguments: '{"room":"shed"}' },
        { type: "function_call_output", call_id: "c1", output: "lit" },
        assistant([{ type: "output_text", text: A }]),
      ],
      tools,
    },
    USED_TOOL,
  ],
  "Anthropic's tools": [
    {
      system: [text(RULE)],
      messages: [
        user(Q),
        assistant([{ type: "tool_use", id: "c1", name: "look", input: { room: "shed" } }]),
        user([{ type: "tool_result", tool_use_id: "c1", content: [text("lit")] }]),
        assistant(A),
      ],
      tools: [{ name: "look", input_schema: parameters }],
    },
    USED_TOOL,
  ],
  "Gemini's tools": [
    {
      system_instruction: { parts: [{ text: RULE }] },
      contents: [
        { role: "user", parts: [{ text: Q }] },
        {
          role: "model",
          parts: [{ functionCall: { id: "c1", name: "look", args: { room: "shed" } } }],
        },
        { role: "user", parts: [{ functionResponse: { id: "c1", response: "lit" } }] },
        { role: "model", parts: [{ text: A }] },
      ],
      tools: [{ functionDeclarations: [{ name: "look", parameters }] }],
    },
    USED_TOOL,
  ],
  "Bedrock's tools": [
    {
      system: [{ text: RULE }],
      messages: [
        user([{ text: Q }]),
        assistant([{ toolUse: { toolUseId: "c1", name: "look", input: { room: "shed" } } }]),
        user([{ toolResult: { toolUseId: "c1", content: [{ text: "lit" }] } }]),
        assistant([{ text: A }]),
      ],
      toolConfig: { tools: [{ toolSpec: { name: "look", inputSchema: { json: parameters } } }] },
    },
    USED_TOOL,
  ],
  "calls that answer together": [
    { query: Q, answers: [call("shed").function, call("yard").function], tools },
    { messages: [user(Q), asks(call("shed"), call("yard"))], tools },
  ],
  "a table's padding, saved as JSON": [
    {
      ...answered({
        content: null,
        tool_calls: [{ function: { name: "look", arguments: { room: "shed", hour: null } } }],
      }),
      tools: [
        {
          name: "look",
          parameters: { ...parameters, properties: { ...parameters.properties, hour: null } },
        },
      ],
    },
    { messages: [user(Q), asks(call("shed"))], tools },
  ],
  "Claude's export": [
    {
      chat_messages: [
        { sender: "human", text: Q, content: [text(Q)] },
        { sender: "assistant", text: A, content: [] },
      ],
    },
    QA,
  ],
  "ChatGPT's export": [
    {
      current_node: "c",
      mapping: {
        b: node("a", "assistant", WORSE),
        c: node("a", "assistant", A),
        a: node(null, "user", Q),
      },
    },
    QA,
  ],
  "a caption": [{ image: PICTURE, caption: A }, about("image", "Describe this image.")],
  "OpenAI's picture": [shown({ type: "image_url", image_url: { url: PICTURE } }), about("image")],
  "OpenAI's sound": [
    shown({ type: "input_audio", input_audio: { data: SOUND, format: "wav" } }),
    about("audio"),
  ],
  "TRL's picture": [{ ...shown({ type: "image" }), images: [PICTURE] }, about("image")],
  SQuAD: [
    {
      title: "Kilns",
      paragraphs: [{ context: WHY, qas: [{ question: Q, answers: [{ text: A }, { text: A }] }] }],
    },
    exchange(`${WHY}\n\n${Q}`, A),
  ],
  "a tree of replies": [
    {
      prompt: { role: "prompter", text: Q, replies: [{ role: "assistant", text: A, replies: [] }] },
    },
    QA,
  ],
};
