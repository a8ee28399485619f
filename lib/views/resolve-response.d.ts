declare module 'contentful-resolve-response' {
  export default function resolveResponse(reply: object, options: object): object[]
}
