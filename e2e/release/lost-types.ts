/**
 * `Lost` is the union of the paths at which today's type offers less than the released one, so
 * `never` if it offers as much. Plain assignability would not do: it overlooks an optional key that
 * is gone, and a method's parameter that is narrowed.
 */

/** Who makes the value. A type that is only named may be either's, so only its keys are compared. */
type Maker = "caller" | "library" | "either";
type Other = { caller: "library"; library: "caller"; either: "either" };

type Primitive = string | number | boolean | null | undefined;
// biome-ignore lint/suspicious/noConfusingVoidType: a function's result is compared like any value.
type Whole = Primitive | void | Blob | URL | AbortSignal | ArrayBufferView | ReadableStream;

type Unless<Sub, Super, Path> = [Sub] extends [Super] ? never : Path;

type IsSame<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** What has not changed is not entered, which is quicker and ends at recursive types. */
export type Lost<Old, New, By extends Maker, Path extends string> =
  IsSame<Old, New> extends true ? never : LostInChange<Old, New, By, Path>;

type LostInChange<Old, New, By extends Maker, Path extends string> = unknown extends Old
  ? By extends "caller"
    ? Unless<unknown, New, Path>
    : never
  : unknown extends New
    ? Unless<By, "caller", Path>
    :
        | LostWhole<Extract<Old, Whole>, Extract<New, Whole>, By, Path>
        | LostMembers<Exclude<Old, Whole>, Exclude<New, Whole>, By, Path>;

type LostWhole<Old, New, By, Path> =
  | Unless<By extends "caller" ? Old : NonNullable<Old>, New, Path>
  | (By extends "library" ? Unless<New, Old, Path> : never);

/** Each member of a union needs one of today's that loses nothing. */
type LostMembers<Old, New, By extends Maker, Path extends string> = Old extends unknown
  ? [New] extends [never]
    ? Path
    : Tries<Old, New, By, Path> extends infer Found extends { lost: unknown }
      ? true extends IsClean<Found>
        ? never
        : Found["lost"]
      : never
  : never;
type Tries<Old, New, By extends Maker, Path extends string> = New extends unknown
  ? { lost: LostObject<Old, New, By, Path> }
  : never;
type IsClean<Found> = Found extends { lost: never } ? true : false;

type LostObject<Old, New, By extends Maker, Path extends string> = Old extends new (
  ...given: never
) => unknown
  ? Unless<New, Old, Path>
  : Old extends (...given: infer OldGiven) => infer OldResult
    ? New extends (...given: infer NewGiven) => infer NewResult
      ?
          | LostParameters<OldGiven, NewGiven, Other[By], Path>
          | Lost<Awaited<OldResult>, Awaited<NewResult>, By, `${Path}()`>
          | (OldResult extends Promise<unknown> ? Unless<NewResult, Promise<unknown>, Path> : never)
          | (NewResult extends Promise<unknown> ? Unless<OldResult, Promise<unknown>, Path> : never)
      : Path
    : Old extends readonly (infer OldItem)[]
      ? New extends readonly (infer NewItem)[]
        ? Lost<OldItem, NewItem, By, `${Path}[]`> | LostArray<Old, New, By, Path>
        : Path
      : LostKeys<Old, New, By, Path> | NewlyRequired<Old, New, By, Path>;

/** Whoever gets an array could change it if it was not read-only. */
type LostArray<Old, New, By, Path> = By extends "caller"
  ? New extends unknown[]
    ? Unless<Old, unknown[], Path>
    : never
  : Old extends unknown[]
    ? Unless<New, unknown[], Path>
    : never;

type LostParameters<
  Old extends unknown[],
  New extends unknown[],
  By extends Maker,
  Path extends string,
> =
  | LostKeys<Pick<Old, keyof Old & `${number}`>, New, By, `${Path}.parameters`>
  | (By extends "caller" ? Unless<Old["length"], New["length"], `${Path}.parameters`> : never);

type LostKeys<Old, New, By extends Maker, Path extends string> = {
  [Key in keyof Old & string]: Key extends keyof New
    ? Lost<Old[Key], New[Key], By, `${Path}.${Key}`>
    : `${Path}.${Key}`;
}[keyof Old & string];

/** What can be disposed of came from the library, so it has whatever is new. */
type NewlyRequired<Old, New, By, Path extends string> = By extends "caller"
  ? Old extends { dispose: unknown }
    ? never
    : {
        [Key in Exclude<keyof New, keyof Old> & string]: Unless<
          undefined,
          New[Key],
          `${Path}.${Key}`
        >;
      }[Exclude<keyof New, keyof Old> & string]
  : never;
