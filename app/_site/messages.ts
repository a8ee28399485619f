/** One text, or one for each locale. */
export type LocalizedText = string | Record<string, string>

export function inLocale(text: LocalizedText | undefined, locale: string): string | undefined {
  return typeof text === 'object'
    ? (text[locale] ?? text[locale.split('-')[0]] ?? Object.values(text)[0])
    : text
}

const MESSAGES = {
  skip: {
    en: 'Skip to content',
    es: 'Saltar al contenido',
    de: 'Zum Inhalt springen',
    fr: 'Aller au contenu',
    ar: 'انتقل إلى المحتوى',
  },
  menu: {
    en: 'Main menu',
    es: 'Menú principal',
    de: 'Hauptmenü',
    fr: 'Menu principal',
    ar: 'القائمة الرئيسية',
  },
  language: { en: 'Language', es: 'Idioma', de: 'Sprache', fr: 'Langue', ar: 'اللغة' },
  empty: {
    en: 'Nothing here yet.',
    es: 'Aún no hay nada aquí.',
    de: 'Hier gibt es noch nichts.',
    fr: 'Rien ici pour le moment.',
    ar: 'لا يوجد شيء هنا بعد.',
  },
  notFound: {
    en: 'Page not found',
    es: 'Página no encontrada',
    de: 'Seite nicht gefunden',
    fr: 'Page introuvable',
    ar: 'الصفحة غير موجودة',
  },
  home: {
    en: 'Go to the home page',
    es: 'Ir a la página de inicio',
    de: 'Zur Startseite',
    fr: 'Aller à l’accueil',
    ar: 'العودة إلى الصفحة الرئيسية',
  },
  pages: { en: 'Pages', es: 'Páginas', de: 'Seiten', fr: 'Pages', ar: 'الصفحات' },
  previous: { en: 'Previous', es: 'Anterior', de: 'Zurück', fr: 'Précédent', ar: 'السابق' },
  next: { en: 'Next', es: 'Siguiente', de: 'Weiter', fr: 'Suivant', ar: 'التالي' },
  search: { en: 'Search', es: 'Buscar', de: 'Suchen', fr: 'Rechercher', ar: 'بحث' },
  noResults: {
    en: 'Nothing was found.',
    es: 'No se encontró nada.',
    de: 'Nichts gefunden.',
    fr: 'Aucun résultat.',
    ar: 'لم يتم العثور على شيء.',
  },
}

type Name = keyof typeof MESSAGES

/** A tenant's `config.messages`: its own words, in place of these. */
export type Messages = Partial<Record<Name, LocalizedText>>

interface Reader {
  locale: string
  config?: { messages?: Messages }
}

function translated(name: Name, { locale, config }: Reader): string | undefined {
  const own = config?.messages?.[name]
  const texts: Record<string, string> = { ...MESSAGES[name], ...(typeof own === 'object' && own) }
  return typeof own === 'string' ? own : (texts[locale] ?? texts[locale.split('-')[0]])
}

/** A language that is missing gets English. */
export const message = (name: Name, site: Reader): string =>
  translated(name, site) ?? MESSAGES[name].en

export const untranslatedMessages = (site: Reader): string[] =>
  (Object.keys(MESSAGES) as Name[]).filter((name) => translated(name, site) === undefined)
