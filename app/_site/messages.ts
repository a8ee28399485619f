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
}

/** The site's own words. A language that is missing gets English. */
export function message(name: keyof typeof MESSAGES, locale: string): string {
  return inLocale(MESSAGES[name], locale)!
}
