interface Pending<T> {
  promise: Promise<T>
  resolve(value: T): void
}

function pending<T>(): Pending<T> {
  let resolve!: (value: T) => void
  return { promise: new Promise<T>((settle) => (resolve = settle)), resolve }
}

/** Lets code that reads from top to bottom take turns with a program that calls hooks. */
export class Relay<Stop> {
  private arrival = pending<Stop>()
  private release = pending<void>()

  /** For a hook. It resolves when the program may go on. */
  stopAt(stop: Stop): Promise<void> {
    this.release = pending()
    this.arrival.resolve(stop)
    return this.release.promise
  }

  async nextStop(): Promise<Stop> {
    const stop = await this.arrival.promise
    this.arrival = pending()
    return stop
  }

  /** Lets the program run on to its next hook. */
  resume(): Promise<Stop> {
    this.release.resolve()
    return this.nextStop()
  }
}
