"""What labels mean, in English, Spanish, Portuguese, French, German, Dutch, Italian and Chinese."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=20_000)
def plain(text: str) -> str:
    """Lower case words with no accents: "totDisQALYs_A" gives "tot dis qalys a"."""
    text = re.sub(r"([QD]ALYs?|ICERs?|PSA|WTP|NMB|LYs?)", r" \1 ", text[:200])
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[£$€¥∆]", "".join(letters).casefold()))


class Words:
    """Call it with texts to ask whether any of them has one of the words."""

    def __init__(self, pattern: str) -> None:
        self.pattern = re.compile(pattern)

    def __call__(self, *texts: str | None) -> bool:
        return any(text and self.pattern.search(plain(text)) for text in texts)

    def without(self, text: str) -> str:
        return self.pattern.sub("", plain(text))


COST = Words(
    r"cost(?!\w* ?(effect|efect|util))|\bcouts?\b|custo|kosten|expenditure|成本|费用|[£$€¥]"
)
QALY = Words(r"[qd]al[ye]|\bava[cdq]|\bavisa|quality adjusted|utilit|utilidad|质量调整|效用")
EFFECT = Words(
    QALY.pattern.pattern + r"|\beff|efect|efeit|efica|\bly[sg]?\b|life ?(year|expect)|outcome"
    r"|benefit|anos de vida|annees de vie|lebensjahr|levensjar|nutz|效果|生命年"
    r"|anni di vita|averted|avoided|detected|\bdeaths\b"
    r"|surviv|superviv|survie|uberleb|\bcure[ds]?\b|\blives\b|prevented|success|responders"
)
DALY = Words(
    r"daly|\bavad|\bavisa|\byl[ld]s?\b|disability adjusted"
    r"|(years?|life|qalys?|lys?) los[st]|(loss of|lost) qaly"
)
HARM = Words(DALY.pattern.pattern + "|deaths|cases|infections|muertes|deces")
GAIN = Words(r"qal[ye]|\bava[cq]|quality adjusted|\bly[sg]?\b|life ?(year|expect)|质量调整")
AVERTED = Words(r"avert|avoid|prevent|gain|saved|detect|identif|diagnos|cured|evit|vermied|避免")
ICER = Words(
    r"\bic[eu]rs?\b|\b(rcei|rceu|rcui|rice|rdcr|iker|ikev)\b|\bcosts? (per )?[qd]aly"
    r"|cost per (life|ly)|cost ?(effect|util)\w* ratio|razon de cost|增量成本.?效"
)
INCREMENT = Words(
    r"\bincr?\b|increment|inkrement|\bdiff?(s?\b|eren[cz])|delta|δ|∆|\bvs\b| v |versus|增量|差"
)
NET_BENEFIT = Words(r"\bi?n[mh]?b\b|net (monetary |health )?benefit|beneficio neto|净.*效益")
UNDISCOUNTED = Words(
    r"undis|\b(no|non|not|without|before) ?disc(\b|ount)|sin desc|sem desc|non actualis|onverdis"
    r"|non scontat|未贴现|不贴现"
)
DISCOUNTING = Words(
    UNDISCOUNTED.pattern.pattern
    + r"|\bdisc(\b|ount|ont(?!in))|desc(uent|ont)|actualis|diskont|\bscont|贴现"
)
THRESHOLD = Words(
    r"\bwtp\b|willingness|threshold|ceiling|^c ?(eiling )?ratio$|umbral|disposicion a pagar"
    r"|limiar|seuil|schwellenwert"
    r"|zahlungsbereit|drempel|soglia|支付意愿|意愿支付|阈值|\blambda\b|λ"
)
PRICE = Words(r"\bwtp\b|willingness|ceiling|cost ?effect|[qd]aly|pagar|zahlungsbereit|支付")
# The price at which a drug would meet the threshold is no threshold.
THRESHOLD_ANALYSIS = Words(r"price|discount|analys|\bmeets?\b")
PSA = Words(r"\b(psa|asp)\b|probabili?st|stochast|estocast|determinist|monte carlo|概率敏感")
PSA_ON = Words(r"^(?!.*determinist).*(\b(psa|asp)\b|probabili?st|stochast|estocast)")
YES = Words(r"^(yes|y|true|on|si|oui|ja|sim|是)$")
ONE_WAY = Words(r"\b(dsa|owsa)\b|one way|tornado|univaria")
INCLUDE = Words(r"inclu|\bvary\b|\buse\b|\bin\b")
NO = Words(r"^(no|n|false|off|nein|non|nao|nee|否)$")
LOW = Words(
    r"\b(low(er|est)?|min(imum|imo)?|lb|ll|lcl|lci|inferior|inf|bajo|bas(se)?|unter\w*|onder\w*)\b"
    r"|下限|低值|最小"
)
HIGH = Words(
    r"\b(high(er|est)?|up(per)?|max(imum|imo)?|ub|ul|ucl|uci|superior|sup|alto|haute?|ober\w*"
    r"|boven\w*)\b|上限|高值|最大"
)
INTERVAL = Words(r"\b(ci|ic|range|rango|interval\w*)\b|范围")
TOTAL = Words(r"^(tot\w*|sum|cum\w*|disc(ount\w*)?|dis|mean|expected|of|for|per|patient|person)$")
INPUT = Words(r"\b(se|sd|unit)\b|standard (err|dev)|one off|per cycle|disutil|decrement")
SUMMED = Words(r"\btot|gesamt|expected|cumul|lifetime|discounted|总")
# A word that says what a total is, and not whose.
MEASURE = Words(
    "|".join(each.pattern.pattern for each in (COST, EFFECT, TOTAL, DISCOUNTING))
    + "|^(life|years?|lifetime|quality|adjusted)$"
)
INCREMENTAL_RATIO = Words(r"\bic[eu]r|\b(rcei|rcui|rice|rdcr|iker|ikev)\b|incr|gain|avert|增量")
TIME = Words(
    r"\b(years?|yr|cycles?|months?|weeks?|days?|age|anos?|ciclos?|annees?|jahre?)\b|年|周期"
)
TOTAL_RESULT = Words(r"(total|incremental|expected|discounted).*(cost|[qd]aly|life ?year)")
COHORT = Words(
    r"^(?!.*\bage\b).*(cohort|kohort|coorte|\bpop(ulation)?\b|队列"
    r"|\b(number|no|n) (of )?(patients|people|persons))|^n$"
)
UTILITY = Words(r"utilit|utilidad|qol|quality|qaly|eq ?5d|^(u|dw)\b|ility weight|效用")
CHANGE_IN_UTILITY = Words(r"disutil|decrement|increment|\bgain|\bloss|^du\b")
LIFE_YEARS = Words(r"life ?(year|expect)|\bly[sg]?\b|lys\b|\ble\b|anos de vida|生命年")
CYCLE_LENGTH = Words(r"cycle ?len|length of (a |one |the )?cycle|^cycle$|time ?step")
PER_PERSON = Words(r"per ?(person|patient|capita|head|individual)")
# Settings that only a macro reads.
FOR_MACROS = Words(
    r"\bn?sim(ul\w*|s)?\b|sampl|iterat|trials|\bruns?\b|seed|counter|loop|\b(psa|dsa|owsa)\b|version"
)
TREATMENT = Words(r"treat|\b(trt|tx|new|soc)\b|drug|therap|interv|control|compar|placebo")
DEAD = Words(
    r"^(?!.*\b(near|risk|before|prior|pre|no|not)\b).*(\bdea(d|ths?)\b|\bdied\b|^die$|decease|\bdth\b"
    r"|muert|\bmort[eos]?s?\b|\bdeces\b|\bto[dt]\b|overleden|死)"
)
# Time as a model steps through it. Age is the key of a life table too.
CLOCK = Words(
    r"^(?!.*\b(life|lys?|age|per|half|discount\w*|rate|cost|qaly|utility|length)\b).*"
    r"(\b(years?|yrs?|cycles?|months?|weeks?|days?|time|period|stage|quarter|anos?|ciclos?|mes"
    r"|semanas?|annees?|mois|jahre?|monat|zyklus|jaar|cyclus)\b|^t$|年|周期|月)"
)
# The name in a draft of a column that counts cycles.
COUNTS_CYCLES = re.compile(
    r"(n_?|model_?)?(cycles?|ciclos?|zyklus|t|time|years?|months?|weeks?|stage|period|周期)(_.*)?",
    re.IGNORECASE,
)
DISCOUNT = Words(
    r"^(?!.*\b(price|pas|simple|commercial|confidential|rebate|list|from|start\w*|begin\w*)\b).*"
    r"(\bdisc(ount\w*|ont\w*voet)?\b|\b[cod]?dr\b|\bdf\b|descuento|desconto|actualis|diskont|贴现|折现)"
)
RATE = Words(r"\brates?\b|\bdr\b|^r \w|hazard|inciden[cz]|tasa|taxa|taux|satz|(?<!概)率")
RATIO = Words(
    r"\bratios?\b|\b(hr|rr|smr)\b|^or\b|relative|multiplier|^mult\b|coeff|reduction|effectiv|efficacy"
    r"|^effect$|^constant\b|\b(shape|scale|intercept|ln|log|weibull|gompertz)\b|\b(alpha|beta)$"
    r"|razon|riesgo relativo|风险比"
)
PROBABILITY = Words(
    r"probab|\bprob\b|^t?p\b|\btp\b|\brisk\b|chance|proportion|\bprop\b|\bshare\b|fraction|prevalen"
    r"|sensitivity|specificity|wahrschein|\bkans\b|概率|比例|发生率"
)
COST_NAME = Words(r"^c \w|\bprices?\b|precio|preco|prix|preis|\bfees?\b|tariff|salary|价格|单价")
QUANTITY = Words(
    r"\b(dos(e|es|age|ing)|number|frequency|visits|duration|weight|area|bsa|mg|kg|days|hours"
    r"|minutes|cycles|intensity|exchange|inflation|index|quantity|units|count)\b|剂量|体重|次数"
)
SHARE = Words(r"\b(share|proportion|percent(age)?|fraction|weight|ratio|multiplier|adjustment)\b")
SETTING = Words(
    CYCLE_LENGTH.pattern.pattern
    + r"|horizon|\bage\b|\bn cycles?\b|number of cycles|half cycle|scenario|switch|edad|年龄"
)
SELECTOR = Words(r"scenario|\b(switch|selector|selected|option|toggle|flag|choice|choose)\b")
SUBGROUP = Words(
    r"sub ?group|population|\bsex\b|gender|strat(um|a)\b|\baged?\b|cohort|region"
    r"|\b((wo)?men|(fe)?males?|adults|children|undiscounted)\b"
)
STRATEGY = Words(
    r"treatment|\b(trt|tx)\b|strateg|estrateg|\barm\b|comparator|intervention|therap|regimen"
    r"|alternativ|tratam|traitement|behand|方案"
)
CHECK = Words(r"check|\btest\b|\bsum\b|^total$|verif|control sum|kontroll")
# Headings in a table of parameters.
STANDARD_ERROR = Words(
    r"^(est\w* |assumed )?(se|sd|s [ed]|sd se|se sd)$"
    r"|\b(standard|std) (err|dev)|error estandar|标准[误差]"
)
DISTRIBUTION = Words(r"\bdist(r|ribu\w*)?s?\b|verteilung|分布")
DESCRIPTION = Words(r"descri|definition|meaning|\blabel\b|beschreib|omschrijv|说明|描述")
UNIT = Words(r"^(units?|unidad(es)?|unite|einheit|eenheid|单位)$")
NOT_A_NAME = Words(r"source|referen|comment|\bnotes?\b|include|\btype\b|fuente|quelle|来源|备注")
ANY_TITLE = Words(r"^(names?|items?|param\w*|variables?|labels?|descri\w*|nombre|名称)$")
PLAIN_TITLE = Words(r"^$|\b(time|trace|markov|states?|occupancy|survival|model|cycles?)\b")
REMARK = Words(r"^(note|nb|see|source)\b")
FAMILY = Words(r"^(beta|gamma|(log ?)?normal|dirichlet|uniform|triangular|fixed|binomial)$")
FIXED = Words(r"^(fixed|constant|not varied|fijo|fixe|fest)$")
IS_UNIT = Words(
    r"^((per|a|por|pro) \w+( \w+)?|(year|month|week|day|hour|minute|cycle|visit|patient)s?"
    r"|[mk]?g|ml|m2|[£$€¥]( per \w+| \w+)?|usd|gbp|eur|[qd]alys?)$"
)
# A probability of a cost is a probability, and a cost of a risk assessment is a cost.
PROBABILITY_FIRST = Words(r"^(t?p|prob\w*|proportion|share|risk)\b")
GROWTH = Words(r"inflat|growth|increase|trend")
VAGUE_EFFECT = Words(r"^(eff\w*|efect\w*|outcomes?|benefits?|health)?$")
CONTROL = Words(r"control|placebo|usual|standard|\bsoc\b|comparator|current|^no\b|\bbsc\b")
BUDGET = Words(r"budget|presupuest|spend|expense")
COST_DIFFERENCE = Words(INCREMENT.pattern.pattern + r"|impact|saving|\bnet\b|change")
# A switch that sets something about a treatment, rather than which one it is.
OF_A_STRATEGY = Words(
    r"stop|waning|durat|effect|curve|distribut|includ|apply|\buse\b|cost|source|dos(e|ing)|switch"
    r"ing|subsequent|disc|utilit"
)
NO_VALUE = re.compile(
    r"n[./]?[ard]\.?|tb[cd]|ref\.?|not (applicable|reported|available)"
    r"|(\w+ )?domina(nt|ted|tes)",
    re.IGNORECASE,
)
YES_OR_NO = Words(f"{YES.pattern.pattern}|{NO.pattern.pattern}")
TIME_UNITS = {
    "year": Words(
        r"\b(years?|yrs?|yearly|annual\w*|annum|anos?|anual\w*|annees?|jahre?|jaar)\b|年(?!龄)"
    ),
    "quarter": Words(r"\b(quarters?|quarterly|trimestr\w*)\b"),
    "month": Words(r"\b(months?|monthly|mes(es)?|mensual\w*|mois|monate?|maand\w*)\b|月"),
    "week": Words(r"\b(weeks?|weekly|wks?|semana\w*|semaines?|wochen?|weken)\b|周(?!期)"),
    "day": Words(r"\b(days?|daily|dias?|jours?|tage?|dagen)\b|天"),
}
EACH_PERIOD = Words(r"\b(per|a|each|por|par|pro|one) \w|ly\b|\ban+ual|mensual|semanal|每")
COUNTED_PERIOD = re.compile(
    r"(?<!after )(?<!first )(?<!from )(?<!\d )\b([1-9]\d?) ?(year|yr|month|week|day)s?\b"
    r"(?! (old|of age))"
)
PER_CYCLE = Words(r"cycle|ciclo|zyklus|周期")
LENGTH_OF_CYCLE = Words(
    r"cycle ?(len|dur)|(length|duration) of (a |one |the |each )?(model )?cycle|time ?step"
    r"|^cycle (in )?(years?|months?|weeks?|days?)$|(years?|months?|weeks?|days?) (per|in a) cycle"
    r"|duracion del ciclo|zykluslange|周期长度"
)
AGE = Words(
    r"^(?!.*\b(group|band|per|cost|rate|adjust\w*)\b).*(\b(age|edad|idade|alter|leeftijd)\b|年龄)"
)
STARTING_AGE = Words(
    r"^(age|edad|年龄)0?$|\b(start\w*|ini\w*|baseline|entry|mean|cohort) age\b"
    r"|\bage (at |of )?(model )?(start|entry|baseline|cohort)|edad inicial"
)
COVARIANCE = Words(r"covarian|kovarianz|\bv?cov\b|var cov|协方差")
LOSS_OF_UTILITY = Words(r"disutil|decrement|\bloss\b|^du\b")
# A cost may be negative if it is one of these.
SAVING = Words(
    INCREMENT.pattern.pattern
    + r"|saving|saved|offset|rebate|reduc|avoid|avert|gain|\bnet\b|change|benefit|revenue"
)
FOR_COSTS = Words(COST.pattern.pattern + r"|^c ?dr\b|\b(d|dr|disc) c$")
FOR_EFFECTS = Words(EFFECT.pattern.pattern + r"|health|^o ?dr\b|\b(d|dr|disc) [ehoq]$")
WEIGHT_OF_LIFE = Words(r"utilit|\butil\b|quality of life|utilidad|qol\b|eq ?5d|^u\b|效用")
SURELY_A_SHARE = Words(
    r"probab|\bprob\b|^t?p\b|\bproportion\b|\brisk\b(?! (assess|score|factor))"
    r"|prevalence|wahrschein|概率"
)
SAMPLE_SIZE = Words(r"^n\b|sample|\b(number|patients|subjects|observations)\b|样本")
DEVIATION = Words(r"\bsd\b|dev|标准差")
# Headings in a table of scenarios.
SCENARIO = Words(
    r"s[cz]enari|escenario|cenario|^(analysis|correction|amendment|assumption|case|fix)(es|s)?\b"
    r"|情景|场景"
)
ADDRESS = Words(
    r"\b(cells?|address(es)?|ranges?|location|where|target|columns?|celda|cellule|zelle|cel)\b"
    r"|^ref(erence)?$|单元格"
)
CHANGED = Words(r"\b(inputs?|param\w*|variables?|what|items?|settings?|entrada|eingabe)\b|参数")
NEW = Words(
    r"\b(new|revised|corrected|amended|alternative|updated|replace\w*|becomes|after|eag|erg"
    r"|preferred|nuev[oa]|nouve\w+|neue?r?|nieuwe?|nuov[oa]|nov[oa])\b|^((set|changed?) )?to$|新"
)
OLD = Words(
    r"\b(old|original|base ?(case|line)?|current|company|from|was|previous|before|existing|default"
    r"|submitted|ancien\w*|alter?|oude?|anterior)\b|原"
)
VALUE = Words(r"\b(values?|formul\w+|formel|valor|valeur|valore|wert|waarde)\b|值|公式")
CHANGE = Words(r"^(changes?|changed|cambio|modification|anderung)$")
SHEET = Words(r"^((work ?)?sheet|tab|hoja|feuille|blatt|工作表)( name)?$")
CUMULATIVE = Words(r"cumul|kumul|^preferred$|^(include\w*|in)\b.*\b(base case|preferred)\b")
COMMENT = Words(
    r"\b(notes?|comments?|sources?|reasons?|rationale|justification|why|descri\w*|section|units?"
    r"|remarks?|details?|kommentar|bemerkung\w*|commentaires?|notas?)\b|^(no|nr|id|number|)$|备注"
)
BASE_CASE = Words(r"^((company|submitted|original)( s)? )?base ?(case|line)?( values?)?$")
PRICE_DISCOUNT = Words(
    r"\b(pas|rebate|rabatt?)\b|(price|simple|commercial|confidential|drug|list).*\bdisc(ount)?\b"
)

# Excel's functions that give one of their arguments, and those that find a cell in a range.
CHOOSERS = frozenset({"IF", "IFS", "CHOOSE", "SWITCH", "IFERROR", "IFNA"})
LOOKUPS = frozenset(
    {"INDEX", "VLOOKUP", "HLOOKUP", "XLOOKUP", "LOOKUP", "SUMIF", "SUMIFS", "OFFSET", "INDIRECT"}
)
